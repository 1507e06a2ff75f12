# [[126, 28, 8]], Panteleev and Kalachev's A2. The settings under bp are those of Miao et al.
name: gb_a2
family: generalized_bicycle
ell: 63
a: [0, 1, 14, 16, 22]
b: [0, 3, 13, 20, 42]
bp:
  overcomplete: none
  plain_epsilon0: 0.1
  epsilon0: 0.1
  w_r: 1.0
  iterations: 32
  rates: [0.04, 0.06]
