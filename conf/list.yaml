defaults:
  - command
  - _self_
