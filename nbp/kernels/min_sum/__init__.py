"""Integer min-sum: one iteration, relay legs, and what turns solutions into errors."""
