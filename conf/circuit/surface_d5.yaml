# Stim's rotated surface code, with all four of its noise arguments at p.
name: surface_d5
family: surface
d: 5
p: 0.005
rounds: 5
basis: Z
