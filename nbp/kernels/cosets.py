"""The exact probability of every syndrome and logical class of a small code."""

import numpy as np

from nbp.jit import kernel
from nbp.values import Array


@kernel
def coset_probabilities(label: Array, probability: Array, bits: int) -> Array:
    """Returns the probability of each combination of syndrome and logical class, up to a factor.

    Each site (a qubit or an error mechanism) independently has the error `symbol` with
    probability[site, symbol]. label[site, symbol] packs the `bits` syndrome and logical bits that
    this error flips. The result is indexed by the XOR of all sites' labels.
    """
    old, new = np.zeros(1 << bits, np.float32), np.empty(1 << bits, np.float32)
    # Starting at 2^120, not 1, about doubles the exponent range that is left before underflow.
    old[0] = 2.0**120
    for site in range(len(label)):
        for index in range(len(old)):
            total = 0.0
            for symbol in range(label.shape[1]):
                total += probability[site, symbol] * old[index ^ label[site, symbol]]
            new[index] = total
        old, new = new, old
    return old
