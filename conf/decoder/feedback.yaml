# Retries with one qubit of a frustrated check biased (Wang et al.).
name: feedback
kind: feedback
base: bp4  # bp4 or supernode
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
attempts: 100
seed: 0
