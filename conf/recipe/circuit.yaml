# The default with circuit=. hard_shots.yaml explains the keys, and "What differs on a circuit" in
# docs/code-method.md gives the reasons for the values.
defaults:
  - hard_shots
  - _self_
name: circuit
spread: 0.0
steps: 1000
batch: null
learning_rate: 0.003
logical_weight: 2.0
gate: true
stages: 4
shot_clip: 10.0
tail: 0.85
