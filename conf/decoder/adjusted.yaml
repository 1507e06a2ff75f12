# Binary BP on the X and Z errors. If one sector does not converge, it is decoded again with priors
# conditioned on the other sector's correction (Rigby et al.).
name: adjusted
kind: adjusted
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 100
