"""Exact minimum-weight matching, with weights that may change from shot to shot."""
