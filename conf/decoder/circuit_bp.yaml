# Matching, factored min-sum and a vote. null is chosen from the graph; see docs/circuit-method.md.
name: circuit_bp
kind: circuit_bp
preset: fast  # accurate has a larger vote on more shots; one_pass is min-sum alone.
iterations: null  # Of the first leg.
legs: null
leg_iterations: 8
gamma: 0.15  # A later leg draws each memory strength from -gamma to gamma.
scale: null  # Of the check messages.
offset: 0.0  # Taken from their size.
osd: null  # Finish the shots that no leg solves, by matching or OSD. false leaves only BP.
factor: true  # false decodes the model whole.
bits: 12  # Of a message, with its sign: 4 to 12.
members: null  # So many at most vote on every shot, and 1 has no vote; null votes where in doubt.
jitter: 1.2  # Nats that a member adds to or takes from a prior, at most.
quick: 0  # An answer of BP within so many iterations stands without a vote.
agree: null  # Members in the first round of the vote.
seed: 0
