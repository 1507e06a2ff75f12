# The [[72, 12]] code with the syndrome cycle of Bravyi et al. (2024).
name: bb_72
family: bicycle
ell: 6
m: 6
a: [[3, 0], [0, 1], [0, 2]]
b: [[0, 3], [1, 0], [2, 0]]
p: 0.003
rounds: 6
basis: Z
