"""Vector types for Numba, and the arithmetic on them."""
