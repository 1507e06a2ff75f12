defaults:
  - command
  - _self_
checkpoint: ???  # A shipped name or a file.
out: ???  # A file; for format=paper, a folder.
format: null  # safetensors, npz, onnx, paper or dem; null goes by the ending of out.
iterations: null  # Of a circuit's one_pass, up to those that were trained; null keeps its own.
bits: null  # Round the weights to fixed point, and measure what that costs.
message_bits: null  # Make a code's min-sum weights run in integers, with messages of 5 to 12 bits.
p: null  # The depolarizing rate of that measurement; null is the noise trained for.
shots: 100000
overwrite: false
