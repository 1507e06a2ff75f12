# The rotated surface code of any distance: code=surface code.d=7
name: null
family: surface
d: 7
bp:
  overcomplete: products
