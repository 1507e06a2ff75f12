# BP4 on the overcomplete check matrix, with all weights equal to 1 (Miao et al.).
name: obp4
kind: bp
base: bp4
checks: overcomplete
epsilon0: plain  # plain is the code's best ε0 for unweighted BP.
w_r: 1.0
iterations: null  # null uses the number in the code's config.
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0  # Divides the check-to-variable messages.
alpha_v: 1.0  # Divides the variable-to-check messages.
beta: 0.0  # An offset, subtracted from the magnitude of each check-to-variable message.
bits: null
preset: fast  # accurate adds an ensemble and OSD.
