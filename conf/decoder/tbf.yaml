# Two-bit bit flipping, for column weight 3 (Chytas et al.).
name: tbf
kind: bit_flip
iterations: 50
# The rule's ten flags, then the update table (I or III) of each half of the qubits.
rule: 0010000011/I/I
