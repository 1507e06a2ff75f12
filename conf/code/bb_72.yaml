# [[72, 12]], Bravyi et al. A monomial is [power of x, power of y].
name: bb_72
family: bivariate_bicycle
ell: 6
m: 6
a: [[3, 0], [0, 1], [0, 2]]
b: [[0, 3], [1, 0], [2, 0]]
