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
shots: null  # The total number of shots to decode. null chooses a number that takes a few minutes.
pairs: null  # Whether to decode all pairs of faults. null does so if they fit within shots.
show: 3  # Failing sets to print in full.
seed: 0
threads: null  # null is all usable cores.
out: null  # A folder for model.dem, faults.hits and report.txt; null writes nothing.
overwrite: false
noise: {kind: null}  # Lets noise.kind be set without choosing an option of the noise group.
