"""Cuts time segments out of long shots, so that only those rounds are decoded again.

The segments surround the detectors at which the first decoding pass has low confidence.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import kernel
from nbp.kernels.rows import ONE, Rows
from nbp.values import Array

WHOLE = 0  # A segment length that means that the whole shot must be decoded again.


class Components(NamedTuple):
    """The components (the X or Z parts of the errors), sorted by their first detector."""

    detectors: Rows
    # Entry d is the index of the first component whose first detector is d or later. There is one
    # entry per detector, and one more for the end.
    first_from: Array


@kernel
def around(marks: Array, size: int, margin: int, lengths: Array) -> Array:
    """Returns non-overlapping segments that cover the marks, as rows (shot, first round, length).

    `marks` is (shots, detectors) and flags the detectors with low confidence. A round has `size`
    detectors. Each segment extends at least `margin` rounds beyond its marks, as far as the shot
    allows. Its length, in rounds, is one of the increasing `lengths`. A shot that would need a
    longer segment gets a single row with the length WHOLE.
    """
    rounds = -(-marks.shape[1] // size)
    segments = np.empty((len(marks) * (rounds // lengths[0] + 1), 3), np.int64)
    needs = np.empty(
        (rounds + 1, 2), np.int64
    )  # The rounds that each segment of a shot must cover.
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
                    segments[own] = shot, 0, WHOLE
                    count = own + 1
                    break
                start = min(max(high - lengths[choice], 0), rounds - lengths[choice])
                if count > own:
                    start = max(start, segments[count - 1, 1] + segments[count - 1, 2])
                if start <= low and start + lengths[choice] <= rounds:
                    segments[count] = shot, start, lengths[choice]
                    needs[count - own] = low, high
                    count += 1
                    break
                count -= 1  # This segment would overlap the previous one, so the two are merged.
                low = needs[count - own, 0]
            if count > own and segments[own, 2] == WHOLE:
                break
    return segments[:count]


@kernel
def take(components: Components, solutions: Array, shots: Array, starts: Array, size: int) -> Array:
    """Removes the components that lie entirely inside each segment from the bit-packed `solutions`.

    Segment i covers `size` detectors of the shot shots[i], from the detector starts[i] on. Returns
    the (segments, size) detection events that the removed components explained.
    """
    events = np.zeros((len(shots), size), np.uint8)
    rows = components.detectors
    for segment in range(len(shots)):
        solution = solutions[shots[segment]]
        start = starts[segment]
        stop = min(start + size, len(components.first_from) - 1)
        component = components.first_from[start]
        while component < components.first_from[stop]:
            word = solution[component >> 6] >> np.uint64(component & 63)
            if word & ONE and rows.entry[rows.start[component + 1] - 1] < stop:
                solution[component >> 6] ^= ONE << np.uint64(component & 63)
                for place in range(rows.start[component], rows.start[component + 1]):
                    events[segment, rows.entry[place] - start] ^= 1
            component += 1 if word else 64 - (component & 63)
    return events
