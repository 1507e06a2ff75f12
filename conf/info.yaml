defaults:
  - command
  - code: ???  # A name from nbp list; code=files for your own.
  - _self_
