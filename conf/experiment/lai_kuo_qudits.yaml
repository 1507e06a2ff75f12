# @package _global_
# Lai and Kuo, figure 4: the same code on qudits with q = 4.
defaults:
  - override /code: bicycle_256_q4
decoders:
  - {name: qudit_bp, iterations: 12, label: plain}
  - {name: qudit_bp, iterations: 12, alpha_c: 1.5, label: alpha_c 1.5}
  - {name: qudit_bp, iterations: 12, alpha_v: 1.5, label: alpha_v 1.5}
  - {name: qudit_bp, iterations: 12, epsilon0: 0.005, beta: 2.75, label: offset 2.75}
p: [0.005, 0.01, 0.02, 0.03]
failures: 100
shots: 200000
plot:
  bdd: [8, 16]
