# Stim's rotated surface code of any distance: circuit=surface circuit.d=7
name: null
family: surface
d: 7
p: 0.003
rounds: null  # null means d rounds.
basis: Z
