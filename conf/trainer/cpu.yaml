accelerator: cpu
devices: 1  # Processes on each node; more than one is DDP.
num_nodes: 1
threads: null  # For each process; null shares out the usable cores.
fused: true  # The compiled kernel, on a CPU. false is the eager module.
