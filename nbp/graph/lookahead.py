"""How many buffer rounds a sliding window needs in order to keep a model's distance.

The open end of a window acts as a boundary. So a chain of measurement errors from the window's
commit region to that end must weigh at least as much as the minimum-weight logical error. In a
memory experiment that takes about d rounds. If the logical error itself runs through time, as in a
stability experiment, it takes the whole record. Only errors that flip one or two detectors are
considered, and an error's weight is ln((1 − p) / p).
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import stim
from scipy.sparse.csgraph import dijkstra

from nbp.circuits import stim_models
from nbp.graph.merging import Merged
from nbp.values import Array

# The distance is computed on a shortened model, in which each `repeat` block is cut to this many
# repetitions. The number of repetitions is then doubled until the distance stops growing.
FIRST_TURNS = 3
MOST_ERRORS = 400_000  # If the distance still grows at this model size, it counts as unbounded.
MOST_OBSERVABLES = 64


class _Weights(NamedTuple):
    # For each observable, the minimum weight of an undetected error that flips it, or infinity.
    logical: Array
    round: float  # The minimum weight of an edge that runs through time, per round that it spans.


def _shortened(dem: stim.DetectorErrorModel, turns: int) -> stim.DetectorErrorModel:
    short = stim.DetectorErrorModel()
    done = 0
    for place, step in enumerate(dem):
        if step.type == "repeat":
            short += dem[done:place]
            short += _shortened(step.body_copy(), turns) * min(step.repeat_count, turns)
            done = place + 1
    return short + dem[done:]


def _weights(dem: stim.DetectorErrorModel, round_size: int) -> _Weights:
    errors = stim_models.flatten(dem)
    count = dem.num_detectors
    is_edge = errors.parts[:, :count].getnnz(axis=1) <= 2
    priors = errors.priors[errors.part_error[is_edge]]
    merged = Merged.of(errors.parts[is_edge], count, priors)
    checks = merged.checks
    costs = merged.costs(priors).astype(np.float64) + 1e-6
    one = checks.indices[checks.indptr[:-1]].astype(np.int64)
    last = checks.indices[checks.indptr[1:] - 1].astype(np.int64)
    other = np.where(one == last, count, last)  # The boundary is one more node.
    nodes = count + 1
    logical = []
    is_reached = np.zeros(len(one), bool)
    for column in range(count, min(merged.symptoms.shape[1], count + MOST_OBSERVABLES)):
        # Takes two copies of the graph, and lets edges that flip the observable switch copies. A
        # path between the two copies of the boundary is then an undetected logical error.
        crossing = nodes * merged.symptoms[:, column].toarray().ravel().astype(np.int64)
        tails = np.concatenate([one, one + nodes])
        heads = np.concatenate([other + crossing, other + nodes - crossing])
        order = np.argsort(np.tile(costs, 2), kind="stable")
        kept = order[np.unique((tails * 2 * nodes + heads)[order], return_index=True)[1]]
        entries = np.tile(costs, 2)[kept], (tails[kept], heads[kept])
        distance = dijkstra(sp.csr_matrix(entries, (2 * nodes, 2 * nodes)), False, count)
        logical.append(distance[count + nodes])
        is_reached |= np.isfinite(distance[one]) & np.isfinite(logical[-1])
    rounds = np.rint((last - one) / round_size)
    in_time = is_reached & (rounds > 0)
    return _Weights(
        np.array(logical), float((costs[in_time] / rounds[in_time]).min(initial=np.inf))
    )


def needed_rounds(dem: stim.DetectorErrorModel, round_size: int) -> float:
    """Returns the number of buffer rounds that a window needs; a round has `round_size` detectors.

    The result is 0 if the model's graphlike errors give no bound, and infinite if the window must
    span the whole record.
    """
    turns = FIRST_TURNS
    short = _shortened(dem, turns)
    found = _weights(short, round_size)
    while short.num_errors < dem.num_errors:
        turns *= 2
        short = _shortened(dem, turns)
        before, found = found, _weights(short, round_size)
        if (found.logical <= 1.001 * before.logical).all():
            break
        if short.num_errors > MOST_ERRORS:
            return float(np.inf)
    return float(found.logical[np.isfinite(found.logical)].max(initial=0) / found.round)
