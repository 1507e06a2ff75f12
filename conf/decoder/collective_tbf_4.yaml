# The first 4 of collective_tbf.
name: collective_tbf_4
kind: bit_flip
iterations: 50
rules:
  - 0010000011/I/I
  - 0100000001/I/I
  - 0000000000/III/I
  - 1000000000/I/I
