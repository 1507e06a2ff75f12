# Retries BP with randomly perturbed priors on the qubits of an unsatisfied check (Poulin and
# Chung).
name: perturbation
kind: perturbation
base: bp4  # bp4 or supernode
delta: 100
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 100
attempts: 100
seed: 0
