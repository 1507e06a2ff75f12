# Retries bp2 with a random fraction delta of the checks repeated (Rigby et al.).
name: augmented_bp2
kind: augmented
base: bp2
delta: 0.1
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 100
attempts: 100
seed: 0
