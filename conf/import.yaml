defaults:
  - command
  - _self_
matrix: ???  # The quaternary alist.
weights: ???  # The folder with weight_cn.txt, weight_vn.txt and weight_llr.txt.
epsilon0: ???  # The prior that they were trained with; the files do not record it.
p: 0.06  # The error rate by which the accurate preset compares corrections.
out: ???
overwrite: false
