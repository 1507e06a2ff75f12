defaults:
  - command
  - code: null  # A name from nbp list, or a file; code=files for hx and hz apart.
  - circuit: null  # In place of code: a name, or a .stim or .dem file.
  - recipe: ${default_recipe:${circuit}}  # The default for a circuit is circuit. Or paper, paper_original.
  - trainer: cpu  # Or gpu, ddp.
  - _self_
  - noise: null  # On a code; null is the noise that init was trained under, or else depolarizing.
out: null  # The run's folder; null is a new one under runs/.
seed: 0
network: null  # Your own network class, as my_module.Mine.
loss: null  # Your own loss(beliefs, errors), as my_module.my_loss.
init: null  # A checkpoint to start from.
transfer: false  # Move init's toric weights to this code's lattice.
resume: false  # Continue the run in out, if there is one.
overwrite: false  # Replace the run in out.
data:  # Recorded shots, in any of Stim's formats or .npy.
  detectors: null
  observables: null  # They are optional.
  appended: false  # In place of observables: each shot ends with them.
  take: all  # all, even or odd
  detectors_format: null  # null goes by the file's ending, else 01.
  observables_format: null
validation:
  rates: null  # null is the code's own, or else tuned.
  shots: null  # For each rate; null is 20,000, or fewer on large graphs.
  every: 100  # Steps between validations, and so between checkpoints.
accurate:  # Saved as the decoder's accurate preset; null is the default.
  members: null
  jitter: null
  quick: null
  agree: null
  osd_order: null
  radius: null  # This one applies to fast too.
noise: {kind: null}  # So that noise.kind can be set without choosing an option of the group.
