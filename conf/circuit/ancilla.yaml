# Any CSS code, with one bare ancilla for each check: circuit=ancilla code=gb_a4
name: null
family: ancilla
code: null  # A name or a file. null uses the top-level code= option.
p: 0.002
rounds: 5
basis: Z
