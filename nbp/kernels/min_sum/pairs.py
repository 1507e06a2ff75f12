"""Finds the lowest-cost explanation of a whole syndrome by one or two errors, by hashing.

One of the errors must flip the shot's first detection event. For each error that does, the residual
syndrome is looked up in a hash table of the errors' symptoms (the sets of detectors they flip).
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
    hash: Array  # For each error, the hash of the detectors that it flips.
    errors: Rows  # For each detector, the errors that flip it.
    buckets: Rows  # The hash table: the errors, grouped by the low bits of their hashes.
    most_events: int  # The largest number of detection events that two errors can cause.


@kernel
def lightest(symptoms: Symptoms, costs: Array, syndromes: Array) -> Array:
    """Returns the (shots, 2) indices of the one or two errors that best explain each syndrome.

    The second index is NONE if the best explanation is a single error. Both are NONE if the
    syndrome is zero or needs more than two errors. `costs` has one row per shot, or one row for all
    shots.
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
