defaults:
  - command
  - code: null
  - decoder: null  # With code, in place of a checkpoint.
  - noise: depolarizing
  - _self_
checkpoint: null
preset: fast  # fast or accurate
transfer: false
p: null  # A named decoder's prior.
syndromes: null  # A file; null is standard input.
out: null  # A file; null is standard output.
in_format: null  # 01, b8 or npy; null goes by the file's ending, else 01.
out_format: null  # Likewise, else as the input.
threads: null
overwrite: false
