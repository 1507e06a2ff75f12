# The default with code=. docs/training.md says why each choice was made.
name: hard_shots
overcomplete: true  # false trains on the measured checks alone.
own_start: true  # Choose epsilon0 and w_r to train well. false chooses the best untrained decoder.
iterations: null  # For this and the next two, null is the code's own value, or else tuned.
epsilon0: null
w_r: null
rule: sum_product  # Or min_sum, with a learned scale and offset on each edge (NOMS).
sharing: translation  # Edges that a translation relates share a weight. Or orbit, check or edge.
extras: true  # Also learn echo, damping and memory weights.
restarts: null  # The most restarts of a slow shot. null adds restarts and relay runs where they help.
legs: null  # Relay legs that are stored as further iterations of the weights; null is none.
recover: true  # If validation gets far worse, go back to the best weights with a lower learning rate.
spread: 0.03  # Random change to the weights before the first step.
steps: 2000
batch: 128  # On each rank. On a circuit, null goes by its size.
rates: null  # null is the code's highest validation rate.
pool: 8  # The batch is the harder shots of a pool this many times as large.
loss: parity  # parity or sine
logical_weight: 4.0  # Of the logicals' rows in the loss; the checks' have 1.
tail: 0.45  # The loss covers this last share of the iterations; null takes each shot's best one.
optimizer: adam  # adam or sgd
learning_rate: 0.02
final_learning_rate: 0.0
warmup: 20
entry_clip: 0  # Limit on each entry of the gradient; 0 is none.
shot_clip: 0.3  # Limit on each shot's gradient at each iteration; 0 is none.
# The rest is for circuits only. They in turn ignore the keys from overcomplete to recover, except
# iterations.
boost: null  # Train at so many times the noise; null raises it until enough shots fail.
probes: 0  # Pairs of trials a step that tune the whole decoder; 0 gives it the one-pass weights.
probe_shots: null  # For each trial; null goes by the circuit's size.
probe_pace: 2.0  # Their learning rate, as a multiple of learning_rate.
gate: false  # Train against converging to a wrong class; see docs/circuit-training.md.
stages: 1  # Blocks of iterations. Each later one learns from the shots that are still stuck.
light: 0.25  # The share of those that are an audit's light sets of faults.
learn_priors: true  # From recorded shots.
holdout: 0.15  # The share of recorded shots that is kept for validation.
