defaults:
  - command
  - code: ???
  - noise: depolarizing
  - _self_
p: null  # The error rate to tune at. null is the rate that training would use.
# The values of BP's prior error rate to try.
epsilon0: [0.02, 0.05, 0.1, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.48, 0.55]
w_r: [0.05, 0.1, 0.15, 0.2, 0.3, 0.5]  # Weights of the redundant checks to try, besides 1.
overcomplete: true  # Whether to add redundant checks.
iterations: null  # null uses the number in the code's config.
shots: 5000  # Shots at each point of the grid.
seed: 0
threads: null  # null is all usable cores.
out: null  # A folder; null is a new one under runs/.
overwrite: false
