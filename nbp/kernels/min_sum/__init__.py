"""Fixed-point min-sum: the iteration, relay legs, and the post-processing of BP's solutions."""
