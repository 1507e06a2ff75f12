# The default with circuit=. docs/circuit-training.md says why each choice was made.
defaults:
  - hard_shots
  - _self_
name: circuit
spread: 0.0
steps: 500
batch: null
learning_rate: 0.004
logical_weight: 20.0
shot_clip: 10.0
tail: 0.85
probes: 4
