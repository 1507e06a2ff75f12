# Retries with random priors on a frustrated check (Poulin and Chung).
name: perturbation
kind: perturbation
base: bp4  # bp4 or supernode
delta: 100
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
attempts: 100
seed: 0
