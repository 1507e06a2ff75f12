# Independent X and Z flips. p is the probability that a qubit has at least one of the two.
kind: independent
