# Retries bp4 with a random share delta of the checks repeated (Rigby et al.).
name: augmented_bp4
kind: augmented
base: bp4
delta: 0.15
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
attempts: 100
seed: 0
