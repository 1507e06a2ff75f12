# Scalar-message LLR-BP over GF(2^l) (Lai and Kuo, Algorithm 1). On qubits it is bp4.
name: qudit_bp
kind: bp
base: bp4
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
schedule: parallel  # parallel, serial or layered
alpha_c: 1.0
alpha_v: 1.0
beta: 0.0
bits: null
preset: fast  # accurate adds an ensemble and OSD.
