defaults:
  - command
  - code: ???
  - noise: depolarizing
  - _self_
p: null  # null is the rate that training would use.
epsilon0: [0.02, 0.05, 0.1, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.48, 0.55]
w_r: [0.05, 0.1, 0.15, 0.2, 0.3, 0.5]  # The line search adds 1.
overcomplete: true
iterations: null  # null is the code's own.
shots: 5000
seed: 0
threads: null
out: null  # A folder; null is a new one under runs/.
overwrite: false
