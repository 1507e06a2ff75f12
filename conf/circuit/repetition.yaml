# Stim's repetition code.
name: null
family: repetition
d: 5
p: 0.03
rounds: null  # null means d rounds.
basis: Z
