# The first 9 of collective_tbf.
name: collective_tbf_9
kind: bit_flip
iterations: 50
rules:
  - 0010000011/I/I
  - 0100000001/I/I
  - 0000000000/III/I
  - 1000000000/I/I
  - 1110001001/I/III
  - 1111000111/III/I
  - 0100000001/I/III
  - 0000000000/I/I
  - 0010000010/I/I
