# @package _global_
# Chytas et al., figures 9 to 11.
defaults:
  - override /noise: bit_flip
codes: [ghp_882, hp_1922, bb_288]
decoders:
  - bit_flip
  - min_sum
  - {name: min_sum, schedule: layered}
  - collective_tbf_1
  - collective_tbf_4
  - collective_tbf_9
  - collective_tbf
p: [0.01, 0.015, 0.02, 0.03]
failures: 100
