"""The exact probability of every syndrome and logical class of a small code."""

import numpy as np

from nbp.jit import kernel
from nbp.values import Array


@kernel
def coset_probabilities(label: Array, probability: Array, bits: int) -> Array:
    """Entry i is proportional to the chance that the label[site, symbol] of all sites XOR to i."""
    old, new = np.zeros(1 << bits, np.float32), np.empty(1 << bits, np.float32)
    old[0] = 2.0**120  # Starting high doubles the range of float32 below it.
    for site in range(len(label)):
        for index in range(len(old)):
            total = 0.0
            for symbol in range(label.shape[1]):
                total += probability[site, symbol] * old[index ^ label[site, symbol]]
            new[index] = total
        old, new = new, old
    return old
