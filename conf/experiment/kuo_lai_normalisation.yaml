# @package _global_
# Kuo and Lai, figures 9 to 11, and Lai and Kuo, figure 3: the error floor of a bicycle code.
defaults:
  - override /code: bicycle_256
decoders:
  - {name: bp4, iterations: 12, label: plain}
  - {name: bp4, iterations: 12, alpha_c: 1.5, label: alpha_c 1.5}
  - {name: bp4, iterations: 12, alpha_v: 1.5, label: alpha_v 1.5}
  - {name: bp4, iterations: 12, epsilon0: 0.005, beta: 2.75, label: offset 2.75}
p: [0.005, 0.01, 0.02, 0.03]
failures: 100
plot:
  bdd: [8, 16]
