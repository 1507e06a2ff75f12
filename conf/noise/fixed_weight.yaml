# Exactly p errors, on random qubits, each X, Y or Z.
kind: fixed_weight
