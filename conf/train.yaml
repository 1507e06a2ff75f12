defaults:
  - command
  - code: null  # A name from nbp list, or a file. Use code=files for separate hx and hz files.
  - circuit: null  # In place of code: a name, or a .stim or .dem file.
# hard_shots (the default for a code), circuit (the default for a circuit), paper or paper_original.
  - recipe: ${default_recipe:${circuit}}
  - trainer: cpu  # Or gpu, ddp.
  - _self_
  - noise: null  # Codes only. null uses the training noise of init, or else depolarizing.
out: null  # The run's folder; null is a new one under runs/.
seed: 0
network: null  # Your own network class, as my_module.Mine.
loss: null  # Your own loss(beliefs, errors), as my_module.my_loss.
init: null  # A checkpoint to start from.
transfer: false  # Transfer the toric-code weights of init to this code's lattice size.
resume: false  # Continue the run in out, if there is one.
overwrite: false  # Replace the run in out.
data:  # Recorded shots, in any of Stim's formats or .npy.
  detectors: null
  observables: null  # Optional.
  appended: false  # true if the observables follow each shot in the detectors file.
  take: all  # Which shots of the file to use: all, even or odd.
  detectors_format: null  # null uses the file extension, or else 01.
  observables_format: null
validation:
  rates: null  # Error rates. null uses those in the code's config, or else tunes them.
  shots: null  # For each rate; null is 20,000, or fewer on large graphs.
  every: 100  # Steps between validations, and so between checkpoints.
accurate:  # Options saved for the accurate preset (see docs/decoders.md). null keeps the default.
  members: null
  jitter: null
  quick: null
  agree: null
  osd_order: null
  radius: null  # This option also applies to the fast preset.
noise: {kind: null}  # Lets noise.kind be set without choosing an option of the noise group.
