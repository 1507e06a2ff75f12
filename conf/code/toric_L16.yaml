# [[512, 2, 16]]. The shipped weights of this name also suit other large sizes, with transfer=true.
name: toric_L16
family: toric
L: 16
bp:
  overcomplete: products
  plain_epsilon0: 0.48
  epsilon0: 0.3
  w_r: 0.1
  iterations: 40
  rates: [0.11, 0.125]
