# OBP4 with the tuned (ε0, w_r): where training starts (Miao et al.).
name: obp4_opt
kind: bp
base: bp4
checks: overcomplete
epsilon0: tuned
w_r: tuned
iterations: null  # null is the code's own number.
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0
alpha_v: 1.0
beta: 0.0
bits: null
preset: fast  # accurate adds an ensemble and OSD.
