"""An exact search for a few errors that explain a syndrome.

One of them must flip the first violated check, so the search branches on that check's faults. It
turns back where more checks are violated than the errors that are left could flip.
"""

from typing import NamedTuple

import numpy as np

from nbp.algebra.gf2 import popcount
from nbp.jit import inline, kernel, routine
from nbp.kernels.rows import ONE, Rows
from nbp.values import Array


class Faults(NamedTuple):
    """The faults to search among. Sets of checks are bit-packed.

    The groups only prune the search. They may overlap, and need not cover every check.
    """

    of_check: Rows
    flips: Array  # (faults, words)
    groups: Array  # (any, words): sets of checks, such as those of one type.
    most: Array  # For each group: how many of its checks one fault can flip.
    width: int  # Faults of a variable.


@inline
def _is_within_reach(faults: Faults, left: Array, depth: int, errors: int) -> bool:
    for group in range(len(faults.most)):
        violated = 0
        for word in range(left.shape[1]):
            violated += popcount(left[depth, word] & faults.groups[group, word])
        if violated > errors * faults.most[group]:
            return False
    return True


@inline
def _first_violated(left: Array, depth: int) -> int:
    for word in range(left.shape[1]):
        bits = left[depth, word]
        if bits:
            return int(64 * word + popcount(~bits & (bits - ONE)))
    return -1


@routine
def _search(faults: Faults, left: Array, places: Array, steps: int) -> int:
    """The number of errors found; 0 if there are none, or -1 if the steps have run out.

    Error i is entry places[i, 0] - 1 of `faults.of_check`.
    """
    radius = len(places)
    rows = faults.of_check
    check = _first_violated(left, 0)
    if check < 0 or radius == 0 or not _is_within_reach(faults, left, 0, radius):
        return 0
    depth = 0
    places[0, 0] = rows.start[check]
    places[0, 1] = rows.start[check + 1]
    while depth >= 0 and steps:
        if places[depth, 0] == places[depth, 1]:
            depth -= 1
            continue
        fault = rows.entry[places[depth, 0]]
        places[depth, 0] += 1
        steps -= 1
        for word in range(left.shape[1]):
            left[depth + 1, word] = left[depth, word] ^ faults.flips[fault, word]
        if _is_within_reach(faults, left, depth + 1, radius - depth - 1):
            check = _first_violated(left, depth + 1)
            if check < 0:
                return depth + 1
            # A violated check that lies in no group passes the test above even with no error left.
            if depth + 1 < radius:
                depth += 1
                places[depth, 0] = rows.start[check]
                places[depth, 1] = rows.start[check + 1]
    return 0 if depth < 0 else -1


@kernel
def explain(faults: Faults, radius: int, syndromes: Array, steps: Array, symbols: Array) -> Array:
    """Flags the bit-packed syndromes that up to `radius` errors explain, within their `steps`.

    Those errors are put in `symbols`, which starts as zeros.
    """
    is_found = np.zeros(len(syndromes), np.bool_)
    left = np.empty((radius + 1, syndromes.shape[1]), np.uint64)
    places = np.empty((radius, 2), np.int64)
    for shot in range(len(syndromes)):
        for word in range(left.shape[1]):
            left[0, word] = syndromes[shot, word]
        for error in range(_search(faults, left, places, steps[shot])):
            fault = faults.of_check.entry[places[error, 0] - 1]
            symbols[shot, fault // faults.width] ^= fault % faults.width + 1
            is_found[shot] = True
    return is_found


@kernel
def rule_out(faults: Faults, radius: int, syndromes: Array, steps: int) -> Array:
    """Flags the bit-packed syndromes that no 1 to `radius` errors explain, if `steps` prove it."""
    is_ruled_out = np.zeros(len(syndromes), np.bool_)
    left = np.empty((radius + 1, syndromes.shape[1]), np.uint64)
    places = np.empty((radius, 2), np.int64)
    for shot in range(len(syndromes)):
        for word in range(left.shape[1]):
            left[0, word] = syndromes[shot, word]
        is_ruled_out[shot] = _search(faults, left, places, steps) == 0
    return is_ruled_out
