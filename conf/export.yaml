defaults:
  - command
  - _self_
checkpoint: ???  # A shipped name or a file.
out: ???  # A file; for format=paper, a folder.
format: null  # safetensors, npz, onnx, paper or dem. null uses the file extension of out.
# For circuit weights, the number of BP iterations of the one_pass preset. It cannot exceed the
# number that was trained, which null keeps.
iterations: null
bits: null  # Round the weights to this many bits, and measure the effect on the failure rate.
# For min-sum weights on a code, decode in fixed point with messages of this many bits (5 to 12).
message_bits: null
p: null  # On a code, the error rate at which rounding is tested. null uses the training noise.
shots: 100000  # The number of shots on which rounding is tested.
overwrite: false
