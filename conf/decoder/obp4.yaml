# BP4 on the overcomplete matrix, with plain weights (Miao et al.).
name: obp4
kind: bp
base: bp4
checks: overcomplete
epsilon0: plain  # The code's best ε0 for plain weights.
w_r: 1.0
iterations: null  # null is the code's own number.
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0
alpha_v: 1.0
beta: 0.0
bits: null
preset: fast  # accurate adds an ensemble and OSD.
