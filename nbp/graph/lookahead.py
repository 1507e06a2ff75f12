"""How far a window must look ahead to keep a model's distance.

A window's open end is a boundary. So a chain of misread checks from its final part to that end must
weigh no less than the lightest logical error. In a memory that takes about d rounds. Where the
logical error itself runs through time, as in a stability experiment, it takes the whole record.
Only errors on one or two detectors are looked at.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import stim
from scipy.sparse.csgraph import dijkstra

from nbp.circuits import stim_models
from nbp.graph.merging import Merged
from nbp.values import Array

FIRST_TURNS = 3  # Of each `repeat` block. They are doubled for as long as the distance grows.
MOST_ERRORS = 400_000  # A distance that still grows at this size grows without end.
MOST_OBSERVABLES = 64


class _Weights(NamedTuple):
    logical: Array  # Of the lightest error that flips each observable unseen; infinite if none.
    round: float  # Of the lightest way from one round to the next.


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
        # Two copies of the graph, which an edge that flips the observable crosses between.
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
    """The rounds to look ahead: 0 if the model does not tell, and infinite for the whole record."""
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
