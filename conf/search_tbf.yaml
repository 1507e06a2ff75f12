defaults:
  - command
  - code: ???
  - _self_
weight: 5  # The decoders should correct every error up to this weight inside the trapping sets.
largest: 80  # Ignore trapping sets with more qubits than this.
# The number of decoders. Once the trapping sets are covered, the remaining decoders are chosen on
# random bit-flip errors.
size: 24
p: 0.02  # The bit-flip probability of those random errors.
iterations: 50
seed: 0
threads: null  # null is all usable cores.
out: null  # Also write the set as a decoder config.
overwrite: false
