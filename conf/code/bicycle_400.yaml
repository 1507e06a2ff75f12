# [[400, 200]], a random code with the parameters of the one in Rigby et al.
name: bicycle_400
family: random_bicycle
n: 400
k: 200
weight: 20
seed: 0
