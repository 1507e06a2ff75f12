# Retries bp2 with a random share delta of the checks repeated (Rigby et al.).
name: augmented_bp2
kind: augmented
base: bp2
delta: 0.1
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
attempts: 100
seed: 0
