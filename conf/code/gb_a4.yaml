# [[46, 2, 9]], Panteleev and Kalachev's A4. The settings under bp are those of Miao et al.
name: gb_a4
family: generalized_bicycle
ell: 23
a: [0, 5, 8, 12]
b: [0, 1, 5, 7]
bp:
  overcomplete: search
  max_weight: 10
  rows: 800
  plain_epsilon0: 0.3
  epsilon0: 0.3
  w_r: 1.0
  iterations: 6
  rates: [0.04, 0.06]
  # Initial values for training. They are nbp's own, and train better than the values above.
  start: {epsilon0: 0.1, w_r: 0.1, iterations: 12}
