# Factored, layered min-sum with relay legs. null is chosen from the graph; see docs/circuit-method.md.
name: circuit_bp
kind: circuit_bp
preset: fast  # accurate adds more solutions and a vote by class; one_pass has no legs or OSD.
iterations: null  # Of the first leg.
legs: null
leg_iterations: 8
gamma: 0.15  # A later leg draws each memory strength from -gamma to gamma.
scale: null  # Of the check messages.
offset: 0.0  # Taken from their size.
osd: null  # Finish the shots that no leg solves.
factor: true  # false decodes the model whole.
bits: 12  # Of a message, with its sign: 4 to 12.
members: null  # Solutions at most; null is 1 for fast and 64 for accurate.
jitter: 1.2  # Nats that a member adds to or takes from a prior, at most.
quick: 0  # A first answer within so many iterations stands without a vote.
agree: null  # Members in the first round of the vote; null is 16.
seed: 0
