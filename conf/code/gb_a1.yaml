# [[254, 28]], Panteleev and Kalachev's A1. The settings under bp are those of Miao et al.
name: gb_a1
family: generalized_bicycle
ell: 127
a: [0, 15, 20, 28, 66]
b: [0, 58, 59, 100, 121]
bp:
  overcomplete: none
  plain_epsilon0: 0.1
  epsilon0: 0.1
  w_r: 1.0
  iterations: 32
  rates: [0.04, 0.06]
