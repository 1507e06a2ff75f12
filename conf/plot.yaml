defaults:
  - command
  - _self_
results: ???  # An evaluation's folder, or its results.json.
out: fer.png  # .png, .pdf or .svg
overwrite: false
plot:  # As for evaluate; null keeps the saved choice.
  x: null
  y: null
  bdd: null
  title: null
