# Quaternary BP with scalar messages (Kuo and Lai).
name: bp4
kind: bp
base: bp4
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0
alpha_v: 1.0
beta: 0.0
bits: null
checks: measured  # measured, independent or overcomplete
preset: fast  # accurate adds an ensemble and OSD.
