# [[25, 1, 5]], the rotated surface code.
name: surface_d5
family: surface
d: 5
bp:
  overcomplete: products
