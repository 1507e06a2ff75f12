# nbp's circuit decoder: matching, min-sum BP on the factored graph, and ensemble decoding. An
# option that is null is chosen from the graph; see docs/circuit-method.md.
name: circuit_bp
kind: circuit_bp
preset: fast  # fast, accurate (a larger ensemble, on more shots) or one_pass (min-sum BP alone).
iterations: null  # BP iterations of the first relay leg.
legs: null  # The most relay legs, including the first.
leg_iterations: 8
gamma: 0.15  # Legs after the first draw each memory strength between -gamma and gamma.
scale: null  # The min-sum scaling factor of the check messages.
offset: 0.0  # Subtracted from the magnitude of the check messages.
osd: null  # Whether matching or OSD decodes the shots on which no leg converges. false is BP only.
factor: true  # Split errors into their X and Z parts. false decodes the unfactored model.
bits: 12  # The width of a message in bits, including the sign: 4 to 12.
# The most ensemble members. A number runs the ensemble on every shot, and 1 turns it off. null runs
# the ensemble only on shots with low confidence.
members: null
jitter: 1.2  # The most by which a member perturbs a prior log-likelihood ratio, in nats.
quick: 0  # If BP converges within this many iterations, the ensemble is skipped.
agree: null  # The size of the ensemble when it first checks whether one class clearly leads.
seed: 0
