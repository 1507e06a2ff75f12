defaults:
  - command
  - code: ???
  - _self_
errors: X  # X or Z
largest: 80  # Stop growing a set at this many qubits.
