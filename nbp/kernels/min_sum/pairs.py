"""The lightest one or two errors that explain a whole shot, found exactly by hashing.

One of them flips the shot's first event. For each such error, the rest of the syndrome is looked up
among the symptoms.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import kernel
from nbp.kernels.rows import Rows
from nbp.kernels.simd.vectors import item
from nbp.values import Array

NONE = -1


class Symptoms(NamedTuple):
    word: Array  # A random uint64 for each detector. A set's hash is the XOR of its words.
    hash: Array  # Of each error's detectors.
    errors: Rows  # For each detector.
    buckets: Rows  # The errors by the low bits of their hashes.
    most_events: int  # That two errors can cause.


@kernel
def lightest(symptoms: Symptoms, costs: Array, syndromes: Array) -> Array:
    """(shots, 2) errors, with NONE in the places that are not needed, or in both if none will do.

    `costs` has a row for each shot, or one for all.
    """
    found = np.full((len(syndromes), 2), NONE, np.int32)
    errors, buckets = symptoms.errors, symptoms.buckets
    low_bits = np.uint64(len(buckets.start) - 2)
    for shot in range(len(syndromes)):
        syndrome = syndromes[shot]
        events = 0
        for detector in range(len(syndrome)):
            events += item(syndrome, detector)
        if not 0 < events <= symptoms.most_events:
            continue
        cost = costs[shot if len(costs) > 1 else 0]
        whole = np.uint64(0)
        first = 0
        for detector in range(len(syndrome) - 1, -1, -1):
            if item(syndrome, detector):
                whole ^= item(symptoms.word, detector)
                first = detector
        lowest = np.inf
        for place in range(errors.start[first], errors.start[first + 1]):
            one = item(errors.entry, place)
            rest = whole ^ item(symptoms.hash, one)
            if not rest and cost[one] < lowest:
                lowest = cost[one]
                found[shot, 0] = one
                found[shot, 1] = NONE
            bucket = np.int64(rest & low_bits)
            for entry in range(item(buckets.start, bucket), item(buckets.start, bucket + 1)):
                other = item(buckets.entry, entry)
                if item(symptoms.hash, other) == rest and cost[one] + cost[other] < lowest:
                    lowest = cost[one] + cost[other]
                    found[shot, 0] = one
                    found[shot, 1] = other
    return found
