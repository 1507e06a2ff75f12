# Minimum-weight perfect matching, by PyMatching.
name: mwpm
kind: matching
correlated: false
epsilon0: null  # A fixed prior; null is the error rate itself.
