defaults:
  - command
# A name, a file, or a list of them. null uses each checkpoint's own code. For several sizes of a
# family, write code.L=[4,6,8].
  - code: null
# Instead of code: a name, a .stim or .dem file, or a list of them. For several sizes of a family,
# write circuit.d=[3,5,7].
  - circuit: null
  - decoder: null  # One named decoder. Set its options as in decoder.iterations=50.
  - _self_
  - noise: null  # Codes only. null uses the checkpoint's training noise, or else depolarizing.
  - experiment: null  # A predefined comparison from a paper; nbp list names them.
checkpoint: null  # A shipped name or a file, or a list of them.
preset: fast  # For the checkpoints: fast, accurate, or both in a list.
osd: null  # true adds OSD to a checkpoint's preset.
network: null  # Your own class, as my_module.Mine, if the checkpoint was trained with one.
transfer: false  # Transfer the checkpoints' toric-code weights to this code's lattice size.
decoders: []  # Names, mappings like {name:bp4,schedule:serial}, or your own my_module.build.
codes: []  # Several named codes, in place of code.
circuits: []  # Several circuits, in place of circuit.
p: null  # An error rate or a list. null uses the default rates of the code or circuit.
threshold: false  # Fit the threshold of several sizes, and the suppression factor of circuits.
distance: null  # A list with the distance of each code or circuit, if nbp cannot determine it.
method: sample  # sample counts failures. rare estimates rates far below 1e-6 by splitting.
failures: 300  # Stop each decoder and error rate at this many failures. null means no limit.
shots: 1000000  # Stop at this many shots, even with fewer failures.
latency: 0  # Also measure the latency of this many single shots, and as many streamed rounds.
seed: 0
threads: null  # null is all usable cores.
out: null  # A folder, whose earlier results are continued; null is a new one under runs/.
overwrite: false  # Discard the earlier results instead.
rare:  # For method=rare.
  # Stop once the 95% interval's ends are within this factor of each other. null is 2, or 4 on a
  # large problem.
  span: null
  runs: 200  # The maximum number of independent splitting runs. An estimate needs at least 12.
  population: null  # Failing sets of faults in each run. null is 256, or 64 on a large problem.
data:  # Recorded shots, in any of Stim's formats or .npy.
  detectors: null
  observables: null
  appended: false  # true if the observables follow each shot in the detectors file.
  take: all  # Which shots of the file to use: all, even or odd.
  detectors_format: null  # null uses the file extension, or else 01.
  observables_format: null
plot:
  # p, time, dropped (the fraction of shots that post-selection discards), gap (the calibration of
  # the logical gap), or a decoder option that is swept.
  x: p
  y: fer  # fer, per_round, degenerate or iterations
  bdd: []  # Add the curves of bounded-distance decoders with these radii.
  title: null
  # true gives each code its own panel, and false draws all codes in one panel. null uses one panel
  # only for the sizes of one family.
  panels: null
cluster:
  address: null  # A Dask scheduler, like tcp://127.0.0.1:8786.
  timeout: 30  # Seconds to wait for the scheduler, and for workers.
noise: {kind: null}  # Lets noise.kind be set without choosing an option of the noise group.
