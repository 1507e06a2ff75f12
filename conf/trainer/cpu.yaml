accelerator: cpu
devices: 1  # Processes on each node; more than one is DDP.
num_nodes: 1
threads: null  # For each process; null shares out the usable cores.
fused: true  # The compiled kernel, on a CPU. false is the eager module.
callbacks: []  # Lightning callbacks, each as {_target_: lightning.pytorch.callbacks.EarlyStopping, ...}.
logger: null  # A Lightning logger, likewise; null is TensorBoard, and false is none.
