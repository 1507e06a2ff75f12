"""Failures that are too rare to sample: the lightest ones, and their rate."""
