# The adjusted and augmented binary decoders together (Rigby et al.).
name: combined
kind: adjusted
delta: 0.1
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 100
attempts: 100
seed: 0
