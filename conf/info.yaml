defaults:
  - command
  - code: null  # A name from nbp list, or a file. Use code=files for separate hx and hz files.
  - circuit: null  # A name, or a .stim or .dem file.
  - _self_
checkpoint: null  # A shipped name, a run's folder or a file.
