"""The trainable PyTorch module and its losses."""
