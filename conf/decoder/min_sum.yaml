# Scaled min-sum.
name: min_sum
kind: bp
rule: min_sum
alphabet: binary  # binary or quaternary
scale: 0.875
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 50
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0
alpha_v: 1.0
beta: 0.0
bits: null
preset: fast  # accurate adds an ensemble and OSD.
