defaults:
  - command
  - code: null  # A name or a file.
  - circuit: null  # A name, or a .stim or .dem file.
  - decoder: null  # A named decoder, instead of a checkpoint. On a circuit, null is circuit_bp.
  - _self_
  - noise: null  # Codes only. null uses the checkpoint's training noise, or else depolarizing.
checkpoint: null  # Trained weights: a shipped name, a run's folder or a file.
preset: fast  # fast or accurate
osd: null  # true adds OSD to a checkpoint's preset.
network: null  # Your own class, as my_module.Mine, if the checkpoint was trained with one.
transfer: false  # Transfer the checkpoint's toric-code weights to this code's lattice size.
p: null  # The prior error rate of a named decoder on a code, or the noise of a named circuit.
syndromes: null  # A file; null is standard input.
out: null  # A file; null is standard output.
# A text file for each shot's logical gap, the log-likelihood ratio of the two likeliest logical
# classes.
gaps: null
in_format: null  # 01, b8, r8, ptb64, hits, dets or npy. null uses the file extension, or else 01.
out_format: null  # The same formats. null uses the file extension, or else the input's format.
appended: false  # true if each shot ends with its true observables. Mistakes are then counted.
write: null  # corrections or observables. null is corrections for codes, observables for circuits.
threads: null  # null is all usable cores.
overwrite: false
noise: {kind: null}  # Lets noise.kind be set without choosing an option of the noise group.
