# The ldpc package's BP+OSD-CS on X and Z apart. On circuits it has the settings of Bravyi et al.
name: bposd
kind: bposd
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: null  # null is 32 on a code, and 10,000 on a circuit.
method: minimum_sum  # minimum_sum or product_sum
scale: null  # null is 0.625 on a code; on a circuit it is 0, which rises to 1 with the iterations.
osd_order: null  # null is 10 on a code, and 7 on a circuit.
