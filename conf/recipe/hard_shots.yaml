# The default with code=. docs/code-method.md gives the reasons for these choices, and
# docs/training-results.md measures them.
name: hard_shots
overcomplete: true  # false trains on the measured checks alone.
# true chooses the epsilon0 and w_r that train well. false chooses the values that give the best
# untrained decoder.
own_start: true
# BP iterations. For this key and the next two, null uses the value in the code's config, or else
# tunes it.
iterations: null
epsilon0: null  # The prior error rate that BP starts from.
w_r: null  # The initial weight of the redundant checks.
rule: sum_product  # Or min_sum, with a learned scale and offset on each edge (NOMS).
# Which edges share a weight: translation (edges related by a translation), orbit, check, or edge
# (no sharing).
sharing: translation
extras: true  # Also learn echo, damping and memory weights.
# The most restarts of BP on a shot that converges slowly or not at all. null adds restarts and
# relay runs if they help.
restarts: null
legs: null  # Relay legs that are stored as further iterations of the weights; null is none.
recover: true  # If validation gets far worse, return to the best weights at a lower learning rate.
spread: 0.03  # The standard deviation of random noise added to the initial weights.
steps: 2000
batch: 128  # Shots per step on each rank. On a circuit, null chooses by the circuit's size.
rates: null  # The error rates to train at. null is the code's highest validation rate.
pool: 8  # Each step samples pool times batch shots, and trains on the harder ones.
loss: parity  # parity or sine
logical_weight: 4.0  # The weight of the logical operators in the loss. Checks have weight 1.
# The loss covers this final fraction of the iterations. null uses each shot's best iteration.
tail: 0.45
optimizer: adam  # adam or sgd
learning_rate: 0.02
final_learning_rate: 0.0
warmup: 20  # Steps over which the learning rate ramps up.
entry_clip: 0  # Clip each entry of the gradient to this magnitude. 0 turns it off.
shot_clip: 0.3  # Per-sample gradient clipping, at each iteration. 0 turns it off.
# The remaining keys are for circuits only. Circuits ignore the keys from overcomplete to recover,
# except iterations.
boost: null  # Train at this multiple of the noise. null raises the noise until enough shots fail.
# These three keys are accepted for existing scripts, and have no effect.
probes: 0
probe_shots: null
probe_pace: 2.0
# true counts the detectors' loss only while the observables are right, so converging to a wrong
# logical class is not rewarded. See docs/code-method.md.
gate: false
# The number of training phases. Each phase trains one more block of iterations, on the shots on
# which the earlier blocks do not converge.
stages: 1
# The fraction of a later phase's batch that consists of low-weight failing sets of faults, found by
# the search of nbp audit.
light: 0.25
learn_priors: true  # Whether to learn the error probabilities from recorded shots.
holdout: 0.15  # The share of recorded shots that is kept for validation.
