# bposd on the X errors, and then on the Z errors with priors conditioned on the X correction, as in
# the bp_osd package.
name: bposd_correlated
kind: bposd
correlated: true
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 32
method: minimum_sum  # minimum_sum or product_sum
scale: 0.625
osd_order: 10
