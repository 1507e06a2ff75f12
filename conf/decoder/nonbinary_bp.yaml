# Classical BP over GF(q²) (Lai and Kuo, Algorithm 2). On qubits it is supernode.
name: nonbinary_bp
kind: bp
base: supernode
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 100
preset: fast  # accurate adds an ensemble and OSD.
