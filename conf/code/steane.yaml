# [[7, 1, 3]]. Its overcomplete matrix has all 7 rows a side; all_rows measures them.
name: steane
family: hamming
r: 3
all_rows: false
bp:
  overcomplete: search
  max_weight: 4
  plain_epsilon0: 0.1
