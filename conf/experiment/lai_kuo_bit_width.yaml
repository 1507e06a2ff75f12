# @package _global_
# Lai and Kuo, figure 2: the bit widths that log-domain and linear-domain BP4 need.
defaults:
  - override /code: hp_129
decoders:
  - {name: bp4, iterations: 3, epsilon0: 0.02, beta: 0.5, label: log domain, bits: &bits [3, 4, 5, 6, 8, 10, 11, 12, 16]}
  - {name: delta_bp4, iterations: 3, epsilon0: 0.02, beta: 0.693, label: linear domain, bits: *bits}
p: 0.002
plot:
  x: bits
