# [[144, 12]], Bravyi et al. A monomial is [power of x, power of y].
name: bb_144
family: bivariate_bicycle
ell: 12
m: 6
a: [[3, 0], [0, 1], [0, 2]]
b: [[0, 3], [1, 0], [2, 0]]
bp:
  rates: [0.06, 0.08]
