defaults:
  - command
  - code: null  # null is the checkpoint's code.
  - noise: depolarizing
  - decoder: null  # One named decoder, changed as in decoder.iterations=50.
  - _self_
  - experiment: null  # A ready comparison from nbp list.
checkpoint: null  # A shipped name or a file, or a list of them.
preset: fast  # For the checkpoints: fast, accurate, or both in a list.
transfer: false  # Move the checkpoints' toric weights to this code's lattice.
decoders: []  # Names, or mappings like {name:bp4,schedule:serial}.
codes: []  # Several named codes, in place of code.
p: null  # An error rate or a list; null is the code's usual ones.
failures: 300  # Stop a point at this many failures; null never does.
shots: 1000000  # Or at this many shots.
seed: 0
threads: null  # null is all usable cores.
out: null  # A folder, whose earlier results are continued; null is a new one under runs/.
overwrite: false  # Discard the earlier results instead.
plot:
  x: p  # Or a decoder option that is swept.
  y: fer  # fer, degenerate or iterations
  bdd: []  # Radii of bounded-distance curves.
  title: null
cluster:
  address: null  # A Dask scheduler, like tcp://127.0.0.1:8786.
  timeout: 30  # Seconds to wait for it.
