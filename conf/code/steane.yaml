# [[7, 1, 3]]. The overcomplete matrix has all 7 non-trivial X stabilizers and all 7 Z stabilizers.
# With all_rows=true, all of them are measured.
name: steane
family: hamming
r: 3
all_rows: false
bp:
  overcomplete: search
  max_weight: 4
  plain_epsilon0: 0.1
