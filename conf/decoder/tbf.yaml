# Two-bit bit flipping, for column weight 3 (Chytas et al.).
name: tbf
kind: bit_flip
iterations: 50
rule: 0010000011/I/I  # Ten flags, then the table of each half.
