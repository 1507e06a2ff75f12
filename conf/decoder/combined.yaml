# The adjusted and augmented binary decoders together (Rigby et al.).
name: combined
kind: adjusted
delta: 0.1
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
attempts: 100
seed: 0
