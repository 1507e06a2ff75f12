"""Decoder failures too rare to sample directly: the lowest-weight failures, and their rate."""
