"""Unrolled BP with its gradients."""
