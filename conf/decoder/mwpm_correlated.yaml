# PyMatching's two-pass correlated matching.
name: mwpm_correlated
kind: matching
correlated: true
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
