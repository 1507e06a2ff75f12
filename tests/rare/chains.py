"""Repetition codes whose failure rates are known exactly, and the command that estimates them."""

from itertools import product

import numpy as np

RARE = ["evaluate", "method=rare"]


def chain(priors):
    """A repetition code."""
    last = len(priors) - 1
    targets = ["D0 L0", *(f"D{i} D{i + 1}" for i in range(last - 1)), f"D{last - 1}"]
    return "\n".join(f"error({p}) {one}" for p, one in zip(priors, targets, strict=True))


def enumerated(priors):
    """The chance that the complement of the error is the likelier of the two."""
    errors = np.array(list(product((False, True), repeat=len(priors))))
    chances = np.where(errors, priors, 1 - priors).prod(axis=1)
    return np.minimum(chances, chances[::-1]).sum() / 2
