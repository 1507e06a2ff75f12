# [[32, 2, 4]]. The settings under bp are those of Miao et al.
name: toric_L4
family: toric
L: 4
bp:
  overcomplete: products
  plain_epsilon0: 0.45
  epsilon0: 0.45
  w_r: 1.0
  iterations: 18
  rates: [0.06, 0.09]
  # Initial values for training. They are nbp's own, and train better than the values above.
  start: {epsilon0: 0.35, w_r: 0.1}
