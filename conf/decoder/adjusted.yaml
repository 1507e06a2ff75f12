# BP2, then the failed side again with priors given the solved side (Rigby et al.).
name: adjusted
kind: adjusted
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
