# Relay-BP-5 (Müller et al., 2025), with their settings for the gross code, on each side alone.
name: relay
kind: relay
solutions: 5
iterations: 80  # Of the first leg.
gamma0: 0.125  # Its memory strength.
legs: 301
leg_iterations: 60
gamma_low: -0.24
gamma_high: 0.66
seed: 0
