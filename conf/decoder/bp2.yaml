# Binary sum-product BP on X and Z apart.
name: bp2
kind: bp
base: bp2
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0
alpha_v: 1.0
beta: 0.0
bits: null
preset: fast  # accurate adds OSD.
