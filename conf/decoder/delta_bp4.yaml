# BP4 whose messages are the linear-domain differences d and δ (Kuo and Lai, Algorithm 3).
name: delta_bp4
kind: bp
base: bp4
rule: delta
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0
alpha_v: 1.0
beta: 0.0
bits: null
preset: fast  # accurate adds an ensemble and OSD.
