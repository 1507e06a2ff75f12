# PyMatching's two-pass correlated matching.
name: mwpm_correlated
kind: matching
correlated: true
epsilon0: null  # A fixed prior; null is the error rate itself.
