# BP4 with each X and Z check pair joined, for dual-containing codes (Babar et al.).
name: supernode
kind: bp
base: supernode
epsilon0: null  # The error rate that the decoder assumes. null uses the true error rate p.
iterations: 100
preset: fast  # accurate adds an ensemble and OSD.
