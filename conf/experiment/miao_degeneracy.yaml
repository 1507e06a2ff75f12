# @package _global_
# Miao et al., figure 10: the fraction of degenerate successes, by error weight.
defaults:
  - override /code: toric_L8
  - override /noise: fixed_weight
decoders:
  - {name: bp4, epsilon0: 0.1, iterations: 25, label: BP4}
  - {name: obp4, label: OBP4}
  - {checkpoint: toric_L8, label: trained}
p: [1, 2, 4, 6, 8, 10, 12, 14, 16, 20, 24]
failures: null
shots: 20000
plot:
  y: degenerate
