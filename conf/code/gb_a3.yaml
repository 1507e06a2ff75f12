# [[48, 6, 8]], Panteleev and Kalachev's A3. The settings under bp are those of Miao et al.
name: gb_a3
family: generalized_bicycle
ell: 24
a: [0, 2, 8, 15]
b: [0, 2, 12, 17]
bp:
  overcomplete: search
  max_weight: 12
  rows: 2000
  plain_epsilon0: 0.3
  epsilon0: 0.3
  w_r: 1.0
  iterations: 6
  rates: [0.04, 0.06]
  # Initial values for training. They are nbp's own, and train better than the values above.
  start: {epsilon0: 0.1, w_r: 0.05, iterations: 12}
