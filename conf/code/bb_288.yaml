# [[288, 12]], Bravyi et al. A monomial is [power of x, power of y].
name: bb_288
family: bivariate_bicycle
ell: 12
m: 12
a: [[3, 0], [0, 2], [0, 7]]
b: [[0, 3], [1, 0], [2, 0]]
