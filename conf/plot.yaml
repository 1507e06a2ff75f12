defaults:
  - command
  - _self_
results: ???  # An evaluation's folder, or its results.json, or a list of them to combine.
threshold: false  # Fit the threshold, and draw the crossing and the collapse plot.
distance: null  # A list with the distance of each code or circuit, if nbp cannot determine it.
out: fer.png  # .png, .pdf or .svg
overwrite: false
plot:  # As for evaluate; null keeps the saved choice.
  x: null
  y: null
  bdd: null
  title: null
  panels: null
