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
shots: null  # The budget: shots to decode in all. null is a few minutes, by the problem's size.
pairs: null  # true tries all pairs whatever the budget, false never does, and null if they fit.
show: 3  # Failing sets to print in full.
seed: 0
threads: null
out: null  # A folder for model.dem, faults.hits and report.txt; null writes nothing.
overwrite: false
noise: {kind: null}  # So that noise.kind can be set without choosing an option of the group.
