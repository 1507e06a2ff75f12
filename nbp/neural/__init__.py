"""The trainable PyTorch modules, their losses, and decoders that run a user's own module."""
