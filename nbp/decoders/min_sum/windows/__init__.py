"""Sliding windows (Dennis et al., 2002), for long records and for streams."""
