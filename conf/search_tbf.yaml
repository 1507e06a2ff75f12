defaults:
  - command
  - code: ???
  - _self_
weight: 5  # Cover every pattern up to this weight in the trapping sets.
largest: 80  # Leave out trapping sets of more qubits.
size: 24  # Decoders in the set. Those left after the cover are chosen on the channel.
p: 0.02  # That channel's crossover probability.
iterations: 50
seed: 0
threads: null
out: null  # Also write the set as a decoder config.
overwrite: false
