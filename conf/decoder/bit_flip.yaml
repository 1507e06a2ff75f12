# Parallel syndrome bit flipping, on the X and Z errors separately.
name: bit_flip
kind: bit_flip
iterations: 50
