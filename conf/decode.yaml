defaults:
  - command
  - code: null  # A name or a file.
  - circuit: null  # A name, or a .stim or .dem file.
  - decoder: null  # In place of a checkpoint; with a circuit, null is circuit_bp.
  - _self_
  - noise: null  # On a code; null is the noise that the checkpoint was trained under, or else depolarizing.
checkpoint: null
preset: fast  # fast or accurate
osd: null  # true adds OSD to a checkpoint's preset.
network: null  # Your own class, as my_module.Mine, if the checkpoint was trained with one.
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
noise: {kind: null}  # So that noise.kind can be set without choosing an option of the group.
