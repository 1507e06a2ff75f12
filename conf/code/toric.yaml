# The toric code of any size: code=toric code.L=12
name: null
family: toric
L: 12
bp:
  overcomplete: products
  plain_epsilon0: 0.48
  epsilon0: 0.37
  w_r: 0.1
  iterations: 18
  rates: [0.06, 0.09]
