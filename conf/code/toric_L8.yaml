# [[128, 2, 8]]. The settings under bp are those of Miao et al.
name: toric_L8
family: toric
L: 8
bp:
  overcomplete: products
  plain_epsilon0: 0.49
  epsilon0: 0.37
  w_r: 0.1
  iterations: 18
  rates: [0.06, 0.09]
