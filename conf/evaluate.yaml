defaults:
  - command
  - code: null  # A name or a file, or a list of them; null is each checkpoint's own. Sizes are code.L=[4,6,8].
  - circuit: null  # In place of code: a name, a .stim or .dem file, or a list. Sizes are circuit.d=[3,5,7].
  - decoder: null  # One named decoder, changed as in decoder.iterations=50.
  - _self_
  - noise: null  # On a code; null is the noise that the checkpoint was trained under, or else depolarizing.
  - experiment: null  # A ready comparison from nbp list.
checkpoint: null  # A shipped name or a file, or a list of them.
preset: fast  # For the checkpoints: fast, accurate, or both in a list.
osd: null  # true adds OSD to a checkpoint's preset.
network: null  # Your own class, as my_module.Mine, if the checkpoint was trained with one.
transfer: false  # Move the checkpoints' toric weights to this code's lattice.
decoders: []  # Names, mappings like {name:bp4,schedule:serial}, or your own my_module.build.
codes: []  # Several named codes, in place of code.
circuits: []  # Several circuits, in place of circuit.
p: null  # An error rate or a list; null is the code's or circuit's usual ones.
threshold: false  # Fit the threshold of several sizes, and the suppression factor of circuits.
distance: null  # A list with the distance of each code or circuit, where nbp cannot tell it.
method: sample  # rare estimates rates far below one in a million, by splitting.
failures: 300  # Stop a point at this many failures; null never does.
shots: 1000000  # Or at this many shots.
latency: 0  # Also time so many shots one by one, and as many rounds of a stream.
seed: 0
threads: null  # null is all usable cores.
out: null  # A folder, whose earlier results are continued; null is a new one under runs/.
overwrite: false  # Discard the earlier results instead.
rare:
  span: null  # Stop once the interval's ends are within this factor; null is 2, or 4 if large.
  runs: 200  # Or after this many runs, of which it takes at least 12.
  population: null  # Failing sets that each run carries; null is 256, or 64 if large.
data:  # Recorded shots, in any of Stim's formats or .npy.
  detectors: null
  observables: null
  appended: false  # In place of observables: each shot ends with them.
  take: all  # all, even or odd
  detectors_format: null  # null goes by the file's ending, else 01.
  observables_format: null
plot:
  x: p  # Or time, dropped (for post-selection), gap (its calibration), or a decoder option that is swept.
  y: fer  # fer, per_round, degenerate or iterations
  bdd: []  # Radii of bounded-distance curves.
  title: null
  panels: null  # true gives each code a panel, and false none; null lets sizes of one family share axes.
cluster:
  address: null  # A Dask scheduler, like tcp://127.0.0.1:8786.
  timeout: 30  # Seconds to wait for it, and for workers.
noise: {kind: null}  # So that noise.kind can be set without choosing an option of the group.
