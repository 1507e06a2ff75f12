# Exact degenerate maximum likelihood, for n + k up to 26.
name: ml
kind: ml
epsilon0: null  # A fixed prior; null is the error rate itself.
