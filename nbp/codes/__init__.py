"""Stabilizer codes, their families, redundant checks and symmetries."""
