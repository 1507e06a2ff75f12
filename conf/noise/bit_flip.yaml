# X alone, with probability p.
kind: bit_flip
