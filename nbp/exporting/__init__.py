"""Writing decoders for other runtimes."""
