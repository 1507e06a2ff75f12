"""Cutting slabs of rounds out of long shots, around the places that are in doubt."""

from typing import NamedTuple

import numpy as np

from nbp.jit import kernel
from nbp.kernels.rows import ONE, Rows
from nbp.values import Array

WHOLE = 0  # As a slab's length: the shot is in doubt all over.


class Components(NamedTuple):
    """They are ordered by their first detectors."""

    detectors: Rows
    first_from: Array  # For each detector and the end: the first component that starts from there.


@kernel
def around(marks: Array, size: int, margin: int, lengths: Array) -> Array:
    """Rows of shot, first round and length, for slabs that cover the marks and do not overlap.

    A round has `size` detectors. Each slab has one of the rising `lengths`, and reaches `margin`
    rounds beyond its marks.
    """
    rounds = -(-marks.shape[1] // size)
    slabs = np.empty((len(marks) * (rounds // lengths[0] + 1), 3), np.int64)
    needs = np.empty((rounds + 1, 2), np.int64)  # The rounds that each slab of a shot must cover.
    count = 0
    for shot in range(len(marks)):
        own = count
        for time in range(rounds):
            seen = 0
            for mark in marks[shot, time * size : (time + 1) * size]:
                seen |= mark
            low = max(time - margin, 0)
            high = min(time + margin + 1, rounds)
            while seen:
                choice = np.searchsorted(lengths, high - low)
                if choice == len(lengths):
                    slabs[own] = shot, 0, WHOLE
                    count = own + 1
                    break
                start = min(max(high - lengths[choice], 0), rounds - lengths[choice])
                if count > own:
                    start = max(start, slabs[count - 1, 1] + slabs[count - 1, 2])
                if start <= low and start + lengths[choice] <= rounds:
                    slabs[count] = shot, start, lengths[choice]
                    needs[count - own] = low, high
                    count += 1
                    break
                count -= 1  # It meets the slab before, and the two become one.
                low = needs[count - own, 0]
            if count > own and slabs[own, 2] == WHOLE:
                break
    return slabs[:count]


@kernel
def take(components: Components, solutions: Array, shots: Array, starts: Array, size: int) -> Array:
    """Clear the components that lie inside each slab, and give their (slabs, size) events."""
    events = np.zeros((len(shots), size), np.uint8)
    rows = components.detectors
    for slab in range(len(shots)):
        solution = solutions[shots[slab]]
        start = starts[slab]
        stop = min(start + size, len(components.first_from) - 1)
        component = components.first_from[start]
        while component < components.first_from[stop]:
            word = solution[component >> 6] >> np.uint64(component & 63)
            if word & ONE and rows.entry[rows.start[component + 1] - 1] < stop:
                solution[component >> 6] ^= ONE << np.uint64(component & 63)
                for place in range(rows.start[component], rows.start[component + 1]):
                    events[slab, rows.entry[place] - start] ^= 1
            component += 1 if word else 64 - (component & 63)
    return events
