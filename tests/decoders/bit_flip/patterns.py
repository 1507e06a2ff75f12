"""The trapping sets of the code ghp_882, and error patterns on that code."""

from functools import cache

import numpy as np

from nbp.decoders.bit_flip.search import trapping_sets
from tests.shots import code_named


@cache
def ghp_sets():
    return {
        family.path[-1]: sorted(family.members[0])
        for family in trapping_sets(code_named("ghp_882")).census(80)
    }


def x_errors(supports):
    errors = np.zeros((len(supports), 2 * 882), np.uint8)
    for error, support in zip(errors, supports, strict=True):
        error[list(support)] = 1
    return errors
