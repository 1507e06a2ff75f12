"""Infers each detector's time coordinate, and the number of rounds of a circuit or model."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import stim

from nbp.circuits.stim_models import MAX_UNROLLED, flipped_detectors
from nbp.values import Array

# Only this many repetitions of each `repeat` block are read, to see which measurements the block's
# detectors compare.
VISITED_REPETITIONS = 3


def _steps(circuit: stim.Circuit, weight: int = 1) -> Iterator[tuple[Any, int]]:
    """Yields (instruction, multiplicity), for the first `VISITED_REPETITIONS` of each block.

    The multiplicity is the number of executions that a yielded instruction stands for. A block's
    first repetition stands for itself and for all repetitions that are skipped.
    """
    for step in circuit:
        if not isinstance(step, stim.CircuitRepeatBlock):
            yield step, weight
            continue
        body = step.body_copy()
        repetitions = min(step.repeat_count, VISITED_REPETITIONS)
        for repetition in range(repetitions):
            yield from _steps(
                body, weight * (1 if repetition else 1 + step.repeat_count - repetitions)
            )


def of_circuit(circuit: stim.Circuit) -> int | None:
    """Returns the number of rounds, which is how often a check is measured, or None if unclear.

    A measured qubit or Pauli product counts as one check if detectors compare each of its
    measurements with the previous one. An ancilla that measures several checks in turn does not
    count.
    """
    total: Counter[Hashable] = Counter()
    seen: Counter[Hashable] = Counter()
    lags: defaultdict[Hashable, set[int]] = defaultdict(set)
    reset = set()
    record: list[tuple[Hashable, int]] = []
    for step, weight in _steps(circuit):
        if step.name == "DETECTOR":
            compared = defaultdict(list)
            for target in step.targets_copy():
                if -target.value <= len(record):
                    measured, number = record[target.value]
                    compared[measured].append(number)
            for measured, numbers in compared.items():
                lags[measured] |= {later - one for one, later in pairwise(sorted(numbers))}
        elif step.name.startswith("M") and step.name != "MPAD":
            for targets in step.target_groups():
                measured = tuple((target.value, target.pauli_type) for target in targets)
                record.append((measured, seen[measured]))
                seen[measured] += 1
                total[measured] += weight
        else:
            record += [(None, 0)] * step.num_measurements
        if stim.gate_data(step.name).is_reset:
            reset |= {((target.value, "I"),) for target in step.targets_copy() if record}
    # An ancilla that is never reset accumulates its check's values, so its detectors compare
    # measurements that are two rounds apart.
    counts = [
        count
        for measured, count in total.items()
        if lags[measured] and lags[measured] <= ({1} if measured in reset else {1, 2})
    ]
    return max(counts) if counts else 1 if max(total.values(), default=1) == 1 else None


def _has_both_ends(dem: stim.DetectorErrorModel, times: Array) -> bool:
    """Returns whether the model has both the first and the last detectors of a memory experiment.

    The model must have equally many detectors at each time. A memory of r rounds has r + 1 times:
    its first detectors compare round 1 with the preparation, and its last compare the readout with
    round r.

    Two kinds of model also have equally many detectors at each time, but fewer than r + 1 times.
    The result is False for both:

    - Stim's color code has no detectors in round 1. It is recognised by having both errors that
      flip a single detector (a boundary) and errors that flip three detectors of the same time.
    - Other models lack the first or the last comparison. For each detector at that end of the
      experiment, there is then a measurement error that flips only this detector.
    """
    layers = np.unique(times, return_inverse=True)[1]
    is_flipped_alone = np.zeros(len(times), bool)
    # For each time, the largest number of its detectors that one error flips.
    widest = np.zeros(layers[-1] + 1, int)
    for listed in flipped_detectors(dem, repetitions=2):
        detectors = [detector for detector, count in Counter(listed).items() if count % 2]
        if len(detectors) == 1:
            is_flipped_alone[detectors] = True
        for layer, count in Counter(layers[detectors].tolist()).items():
            widest[layer] = max(widest[layer], count)
    if widest.max() > 2 and is_flipped_alone.any():
        return False
    is_open = [bool(layer.all()) for layer in np.split(is_flipped_alone, len(widest))]
    if len(widest) < 3 or is_open[1]:
        return True
    # In a small code, data errors can also flip each detector of the first or last time alone. That
    # time counts as complete if some error flips more of its detectors than any error does at the
    # second time.
    return not any(is_open[end] and widest[end] <= widest[1] for end in (0, -1))


def of_model(dem: stim.DetectorErrorModel) -> int | None:
    """Returns the number of rounds, inferred from the number of detectors at each time.

    The result is None unless those numbers follow the pattern of a memory experiment.
    """
    times = detector_times(dem)
    if times is None:
        return None
    first, *middle, last = np.unique(times, return_counts=True)[1].tolist()
    if {first, *middle} == {last}:
        return len(middle) + 1 if last > 1 and _has_both_ends(dem, times) else None
    if len(set(middle)) != 1 or middle[0] == 1:
        return None
    full = middle[0]
    if max(first, last) < full:  # The readout has a time of its own.
        return len(middle) + 1
    return len(middle) + 2 if first < full < last else None


def detector_times(dem: stim.DetectorErrorModel) -> Array | None:
    """Returns each detector's time coordinate, or None if no coordinate can be the time.

    Conventions differ on which coordinate is the time. It is taken to be the coordinate that never
    decreases from one detector to the next and is not constant. If several qualify, the last is
    used.
    """
    if not 0 < dem.num_detectors <= MAX_UNROLLED:
        return None
    coordinates = list(dem.get_detector_coordinates().values())
    for axis in reversed(range(min(map(len, coordinates)))):
        times = np.array([point[axis] for point in coordinates])
        if (np.diff(times) >= 0).all() and times[-1] > times[0]:
            return times
    return None


def timeless(points: Iterable[Sequence[float]], times: Array) -> list[Sequence[float]]:
    """Returns the detectors' coordinates with the time coordinate removed."""
    rows = list(points)
    axes = range(min(map(len, rows)))
    axis = max(axis for axis in axes if np.array_equal([row[axis] for row in rows], times))
    return [[*row[:axis], *row[axis + 1 :]] for row in rows]
