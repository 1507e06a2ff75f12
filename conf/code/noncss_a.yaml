# [[400, 202]], a random code with the parameters of the one in Rigby et al.
name: noncss_a
family: non_css
construction: 3
size: 100
blocks: 2
weight: 3
seed: 0
