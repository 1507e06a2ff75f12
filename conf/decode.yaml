defaults:
  - command
  - code: null  # A name or a file.
  - circuit: null  # A name, or a .stim or .dem file.
  - decoder: null  # In place of a checkpoint; with a circuit, null is circuit_bp.
  - noise: depolarizing
  - _self_
checkpoint: null
preset: fast  # fast or accurate
transfer: false
p: null  # A named decoder's prior on a code, or a named circuit's noise.
syndromes: null  # A file; null is standard input.
out: null  # A file; null is standard output.
gaps: null  # A text file for each shot's gap.
in_format: null  # 01, b8, r8, ptb64, hits, dets or npy; null goes by the file's ending, else 01.
out_format: null  # Likewise, else as the input.
appended: false  # Each shot ends with its observables, against which mistakes are counted.
write: null  # corrections or observables; null is the first on a code, the second on a circuit.
threads: null
overwrite: false
