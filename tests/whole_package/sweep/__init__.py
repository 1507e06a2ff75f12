"""Decodes random, awkward problems with every kernel. It is meant to run under NBP_CHECK_BOUNDS=1.

tests/whole_package/test_sweep.py runs the first seeds, and docs/development.md has the command for
more.
"""
