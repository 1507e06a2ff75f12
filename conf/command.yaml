# What every command shares: Hydra itself writes no folder and no log for a single run.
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
