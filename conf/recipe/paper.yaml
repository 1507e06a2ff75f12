# Miao et al. on the overcomplete matrix. hard_shots.yaml explains the keys.
name: paper
overcomplete: true
own_start: false
iterations: null
epsilon0: null
w_r: null
rule: sum_product
sharing: edge
extras: false
spread: 0.0
steps: 200
batch: 120
rates: [0.09, 0.10, 0.11, 0.12, 0.13, 0.14]
pool: 1
loss: sine
logical_weight: 1.0
tail: null
optimizer: sgd
learning_rate: 1.0
final_learning_rate: 0.1
warmup: 0
entry_clip: 0.001
shot_clip: 0
restarts: 0
recover: false
