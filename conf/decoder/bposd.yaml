# The ldpc package's BP+OSD-CS, on the X and Z errors separately. On circuits it has the settings of
# Bravyi et al.
name: bposd
kind: bposd
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: null  # null is 32 on a code, and 10,000 on a circuit.
method: minimum_sum  # minimum_sum or product_sum
# The min-sum scaling factor. null is 0.625 on a code and 0 on a circuit. With 0, the ldpc package
# raises the factor towards 1 over the iterations.
scale: null
osd_order: null  # null is 10 on a code, and 7 on a circuit.
