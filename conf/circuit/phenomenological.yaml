# Any CSS code, with depolarized data and misread checks: circuit=phenomenological code=toric_L6
name: null
family: phenomenological
code: null  # A name or a file; null takes code=.
p: 0.02
rounds: 5
basis: Z
