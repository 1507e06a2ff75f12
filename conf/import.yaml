defaults:
  - command
  - _self_
matrix: ???  # The quaternary check matrix, as an alist file.
weights: ???  # The folder with weight_cn.txt, weight_vn.txt and weight_llr.txt.
epsilon0: ???  # The prior that the weights were trained with; the files do not record it.
p: 0.06  # The error rate that the accurate preset assumes when it ranks candidate corrections.
out: ???
overwrite: false
