# bposd on the X errors, and then on the Z errors with priors given those, as in the bp_osd package.
name: bposd_correlated
kind: bposd
correlated: true
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 32
method: minimum_sum  # minimum_sum or product_sum
scale: 0.625
osd_order: 10
