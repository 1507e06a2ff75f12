"""Detector error models, and the noisy circuits that they come from."""
