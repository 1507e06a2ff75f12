# Any CSS code, with depolarizing noise on the data qubits and measurement errors on the checks. For
# example: circuit=phenomenological code=toric_L6
name: null
family: phenomenological
code: null  # A name or a file. null uses the top-level code= option.
p: 0.02
rounds: 5
basis: Z
