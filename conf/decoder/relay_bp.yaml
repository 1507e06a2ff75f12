# Relay-BP-5 (Müller et al., 2025), by its authors' package. The options are those of relay.
name: relay_bp
kind: relay_bp
sides: null  # apart (or null) decodes X and Z detectors separately; both decodes them jointly.
solutions: 5
iterations: 80  # BP iterations of the first relay leg.
gamma0: 0.125  # The memory strength of the first leg.
legs: 601  # Including the first. Relay-BP-1 has solutions=1 and legs=301.
leg_iterations: 60
gamma_low: -0.24
gamma_high: 0.66
seed: 0
