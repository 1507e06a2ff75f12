# OBP4 with the tuned prior ε0 and weight w_r of the redundant checks, which are the initial values
# for training (Miao et al.).
name: obp4_opt
kind: bp
base: bp4
checks: overcomplete
epsilon0: tuned
w_r: tuned
iterations: null  # null uses the number in the code's config.
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0  # Divides the check-to-variable messages.
alpha_v: 1.0  # Divides the variable-to-check messages.
beta: 0.0  # An offset, subtracted from the magnitude of each check-to-variable message.
bits: null
preset: fast  # accurate adds an ensemble and OSD.
