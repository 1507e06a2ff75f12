# @package _global_
# Rigby et al., figure 3, with the 10 attempts of their figure 2.
defaults:
  - override /code: bicycle_400
decoders:
  - bp2
  - bp4
  - supernode
  - adjusted
  - {name: augmented_bp2, attempts: 10}
  - {name: combined, attempts: 10}
  - {name: perturbation, attempts: 10}
  - {name: feedback, attempts: 10}
  - {name: augmented_bp4, attempts: 10}
  - {name: augmented_supernode, attempts: 10}
p: [0.008, 0.012, 0.016, 0.02]
failures: 200
shots: 200000
