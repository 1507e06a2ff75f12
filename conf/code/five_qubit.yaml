# [[5, 1, 3]]
name: five_qubit
family: paulis
checks: [XZZXI, IXZZX, XIXZZ, ZXIXZ]
