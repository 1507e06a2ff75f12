# [[506, 240]], Rigby et al.
name: qc_506
family: quasi_cyclic
P: 23
sigma: 8
tau: 20
J: 6
K: 6
