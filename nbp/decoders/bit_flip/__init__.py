"""Bit flipping, and the search for a good set of its rules."""
