# @package _global_
# Miao et al., figures 6 to 8: the full-rank matrix against the overcomplete one.
codes: [toric_L6, toric_L8, gb_a3, gb_a4]
decoders:
  - {name: bp4, checks: independent, epsilon0: 0.1, iterations: 25, label: BP4}
  - {name: obp4, label: OBP4}
p: [0.03, 0.045, 0.06, 0.09]
shots: 200000
