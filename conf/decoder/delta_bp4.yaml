# BP4 whose messages are the linear-domain differences d and δ (Kuo and Lai, Algorithm 3).
name: delta_bp4
kind: bp
base: bp4
rule: delta
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 100
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0  # Divides the check-to-variable messages.
alpha_v: 1.0  # Divides the variable-to-check messages.
beta: 0.0  # An offset, subtracted from the magnitude of each check-to-variable message.
bits: null
preset: fast  # accurate adds an ensemble and OSD.
