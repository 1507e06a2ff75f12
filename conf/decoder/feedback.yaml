# Retries BP with a biased prior on one qubit of an unsatisfied check (Wang et al.).
name: feedback
kind: feedback
base: bp4  # bp4 or supernode
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 100
attempts: 100
seed: 0
