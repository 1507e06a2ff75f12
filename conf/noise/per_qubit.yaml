# Qubit i is depolarized with probability p · scales[i]; a triple scales pX, pY, pZ.
kind: per_qubit
scales: null
