# Miao et al. on the original matrix.
defaults:
  - paper
  - _self_
name: paper_original
overcomplete: false
iterations: 25
epsilon0: 0.1
w_r: 1.0
steps: 2000
rates: [0.03, 0.04, 0.05, 0.06, 0.07, 0.08]
