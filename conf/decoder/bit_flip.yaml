# Parallel syndrome bit flipping on X and Z apart.
name: bit_flip
kind: bit_flip
iterations: 50
