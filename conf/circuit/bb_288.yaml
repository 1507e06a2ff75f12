# The [[288, 12]] code with the syndrome cycle of Bravyi et al. (2024).
name: bb_288
family: bicycle
ell: 12
m: 12
a: [[3, 0], [0, 2], [0, 7]]
b: [[0, 3], [1, 0], [2, 0]]
p: 0.003
rounds: 18
basis: Z
