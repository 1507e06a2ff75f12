# Classical BP over GF(q²) (Lai and Kuo, Algorithm 2). On qubits it is supernode.
name: nonbinary_bp
kind: bp
base: supernode
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
preset: fast  # accurate adds an ensemble and OSD.
