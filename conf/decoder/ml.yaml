# Exact degenerate maximum likelihood, for n + k up to 26.
name: ml
kind: ml
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
