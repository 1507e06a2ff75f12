"""Ordered-statistics decoding: over the whole matrix, or around the violated checks."""
