"""Compiled loops: arrays in, arrays out, no knowledge of codes or files."""
