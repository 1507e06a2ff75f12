accelerator: cpu
devices: 1  # Processes on each node; more than one is DDP.
num_nodes: 1
threads: null  # Threads per process. null divides the usable cores among the processes.
fused: true  # true trains with the compiled kernel on a CPU. false uses eager PyTorch.
# Lightning callbacks, each as {_target_: lightning.pytorch.callbacks.EarlyStopping, ...}.
callbacks: []
logger: null  # A Lightning logger in the same form. null is TensorBoard; false turns logging off.
