"""Readers of check matrices and Pauli strings."""
