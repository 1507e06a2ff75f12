# BP4 with each X and Z check pair joined, for dual-containing codes (Babar et al.).
name: supernode
kind: bp
base: supernode
epsilon0: null  # A fixed prior; null is the error rate itself.
iterations: 100
preset: fast  # accurate adds an ensemble and OSD.
