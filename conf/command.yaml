# Shared by all commands. It keeps Hydra from writing its own folder and log for a single run.
defaults:
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    subdir: .
