"""An exhaustive search for a low-weight error that explains a syndrome.

A fault is an error on a single variable. Any solution contains a fault that flips the first
violated check, so the depth-first search branches on the faults of that check. It backtracks when
more checks are violated than the remaining number of faults could flip.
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

    of_check: Rows  # For each check, the faults that flip it.
    flips: Array  # (faults, words): the checks that each fault flips.
    groups: Array  # (groups, words): sets of checks, such as all checks of one Pauli type.
    most: Array  # For each group: how many of its checks one fault can flip.
    width: int  # The number of faults per variable: 1 for a bit, 3 for a qubit.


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
    """Searches for at most len(places) faults that explain the bit-packed syndrome left[0].

    Returns the number of faults found, 0 if there is no solution or the syndrome is zero, or -1 if
    the search gave up after trying `steps` faults.

    left[d] is the residual syndrome at depth d. places[d] holds the next position and the end
    position in `faults.of_check.entry` at that depth, so fault d of a solution is the entry at
    `places[d, 0] - 1`.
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
    """Returns flags for the bit-packed syndromes for which 1 to `radius` faults were found.

    The search for shot i tries at most steps[i] faults. The solutions are written to `symbols`,
    which must start as zeros.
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
    """Returns flags for the bit-packed syndromes that provably have no low-weight solution.

    A syndrome is flagged if the search ends within `steps` steps without finding 1 to `radius`
    faults that explain it.
    """
    is_ruled_out = np.zeros(len(syndromes), np.bool_)
    left = np.empty((radius + 1, syndromes.shape[1]), np.uint64)
    places = np.empty((radius, 2), np.int64)
    for shot in range(len(syndromes)):
        for word in range(left.shape[1]):
            left[0, word] = syndromes[shot, word]
        is_ruled_out[shot] = _search(faults, left, places, steps) == 0
    return is_ruled_out
