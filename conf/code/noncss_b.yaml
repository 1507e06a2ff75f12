# [[400, 201]], a random code with the parameters of the one in Rigby et al.
name: noncss_b
family: non_css
construction: 4
size: 200
blocks: 1
weight: 6
seed: 0
