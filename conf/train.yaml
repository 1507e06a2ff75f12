defaults:
  - command
  - code: null  # A name from nbp list; code=files for your own.
  - noise: depolarizing
  - recipe: hard_shots  # Or paper, paper_original. Change it as in recipe.steps=500.
  - trainer: cpu  # Or gpu, ddp.
  - _self_
out: null  # The run's folder; null is a new one under runs/.
seed: 0
init: null  # A checkpoint to start from.
transfer: false  # Move init's toric weights to this code's lattice.
resume: false  # Continue the run in out, if there is one.
overwrite: false  # Replace the run in out.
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
