# Qubit i is depolarized with probability p · scales[i]. If scales[i] is a triple, the qubit's pX,
# pY and pZ are p times its three entries.
kind: per_qubit
scales: null
