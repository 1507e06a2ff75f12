# [[72, 2, 6]]. The settings under bp are those of Miao et al.
name: toric_L6
family: toric
L: 6
bp:
  overcomplete: products
  plain_epsilon0: 0.48
  epsilon0: 0.35
  w_r: 0.1
  iterations: 18
  rates: [0.06, 0.09]
