# Minimum-weight perfect matching, by PyMatching.
name: mwpm
kind: matching
correlated: false
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
