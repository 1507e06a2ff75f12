# The first decoder of collective_tbf.
name: collective_tbf_1
kind: bit_flip
iterations: 50
rules:
  - 0010000011/I/I
