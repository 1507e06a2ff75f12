# The ldpc package's BP+OSD-CS on X and Z apart.
name: bposd
kind: bposd
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 32
method: minimum_sum  # minimum_sum or product_sum
scale: 0.625
osd_order: 10
