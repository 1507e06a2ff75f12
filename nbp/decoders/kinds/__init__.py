"""A module for each `kind` that a file under conf/decoder may declare.

Each has a dataclass `Options`, whose fields are the config's keys other than `name` and `kind`,
and a function `build(problem, options)` that returns the decoder.
"""
