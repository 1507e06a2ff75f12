# The default with circuit=. docs/circuits.md says why each choice was made.
defaults:
  - hard_shots
  - _self_
name: circuit
spread: 0.0
steps: 500
batch: null
learning_rate: 0.008
shot_clip: 3.0
tail: 0.5
probes: 4
