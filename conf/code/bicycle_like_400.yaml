# [[400, 200]], a random code with the parameters of the one in Rigby et al.
name: bicycle_like_400
family: bicycle_like
size: 100
blocks: 4
weight: 5
seed: 0
