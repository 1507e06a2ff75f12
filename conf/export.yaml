defaults:
  - command
  - _self_
checkpoint: ???  # A shipped name or a file.
out: ???  # A file; for format=paper, a folder.
format: null  # safetensors, npz, onnx, paper or dem. null uses the file extension of out.
# The iterations of a circuit's one_pass preset, at most as many as were trained. null keeps the
# checkpoint's number.
iterations: null
bits: null  # Round the weights to this many bits, and measure the effect on the failure rate.
message_bits: null  # Make a code's min-sum weights run in integers, with messages of 5 to 12 bits.
p: null  # The error rate of that measurement, on a code. null uses the noise of the training.
shots: 100000  # The shots of that measurement.
overwrite: false
