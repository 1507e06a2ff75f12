# [[800, 400]], a random code with the parameters of the one in Kuo and Lai.
name: bicycle_800
family: random_bicycle
n: 800
k: 400
weight: 30
seed: 0
