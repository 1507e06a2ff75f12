# @package _global_
# Miao et al.: the frame error rate against BP's prior ε0.
defaults:
  - override /code: toric_L6
decoders:
  - {name: bp4, iterations: 25, label: BP4, epsilon0: &priors [0.05, 0.1, 0.2, 0.3, 0.35, 0.4, 0.45, 0.48, 0.55, 0.6]}
  - {name: obp4, iterations: 25, label: OBP4, epsilon0: *priors}
  - {name: obp4, iterations: 25, w_r: 0.1, label: "OBP4, w_r 0.1", epsilon0: *priors}
p: 0.06
plot:
  x: epsilon0
