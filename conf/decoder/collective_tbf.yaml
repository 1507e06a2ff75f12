# The set of two-bit bit-flipping decoders that `nbp search_tbf code=ghp_882` finds. The correction
# comes from the decoder that converges first.
name: collective_tbf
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
  - 0010000011/I/III
  - 0010000001/I/I
  - 0010000000/I/I
  - 0000000011/I/I
  - 0010000011/III/I
  - 0110000011/I/I
  - 0010011001/I/I
  - 0011000011/I/I
  - 0000000010/I/I
  - 0010000000/I/III
  - 0010000110/I/I
  - 0011000010/I/I
  - 0010000010/I/III
  - 0010000010/III/I
  - 0110000001/I/I
