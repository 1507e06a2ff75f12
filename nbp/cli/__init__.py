"""The command line: turns Hydra configs into objects."""
