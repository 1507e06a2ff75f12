# Retries bp4 with a random fraction delta of the checks repeated (Rigby et al.).
name: augmented_bp4
kind: augmented
base: bp4
delta: 0.15
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 100
attempts: 100
seed: 0
