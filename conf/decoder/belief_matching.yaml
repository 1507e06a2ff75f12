# Belief matching (Higgott et al., 2023), by the beliefmatching package.
name: belief_matching
kind: belief_matching
iterations: 20
