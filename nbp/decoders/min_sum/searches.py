"""Searches that use only the priors, to find low-weight corrections that BP misses."""

import numpy as np
import scipy.sparse as sp

from nbp.decoders.min_sum.ensemble import Ballots
from nbp.graph.merging import Merged, mixed, row_hashes
from nbp.kernels.min_sum import pairs
from nbp.kernels.osd import sweep_osd
from nbp.kernels.rows import Rows, rows_of
from nbp.values import Array

SWEEP_TRIALS = 10_000  # The budget, per shot, of pairs of errors outside OSD's basis.


class Pairs:
    """Finds the likeliest correction of one or two errors, by an exact search.

    BP can converge to three errors where two would do. At low noise, this causes its error floor.
    """

    def __init__(self, merged: Merged) -> None:
        checks = merged.checks
        hashes = row_hashes(checks)
        count = 4 << len(hashes).bit_length()
        bucket = (hashes & np.uint64(count - 1)).astype(np.int64)
        order = np.argsort(bucket, kind="stable")
        start = np.append(0, np.cumsum(np.bincount(bucket, minlength=count)))
        self._symptoms = pairs.Symptoms(
            word=mixed(np.arange(merged.detectors)),
            hash=hashes,
            errors=rows_of(checks.T),
            buckets=Rows(start, order.astype(np.int32)),
            most_events=2 * int(checks.getnnz(axis=1).max(initial=0)),
        )

    @property
    def most_events(self) -> int:
        return self._symptoms.most_events

    def lightest(self, syndromes: Array, costs: Array) -> Ballots | None:
        """Returns a candidate for each shot that one or two errors explain, or None if none is."""
        found = pairs.lightest(self._symptoms, costs, syndromes)
        shot = np.flatnonzero(found[:, 0] != pairs.NONE)
        if not len(shot):
            return None
        chosen = np.sort(found[shot], axis=1)
        is_used = chosen != pairs.NONE
        start = np.append(0, np.cumsum(is_used.sum(axis=1)))
        entries = np.ones(start[-1], np.uint8), chosen[is_used], start
        return Ballots(sp.csr_matrix(entries, (len(shot), costs.shape[1])), shot)


class Sweep:
    """OSD with a combination sweep, which orders the errors by their priors and not by beliefs.

    Under strongly biased noise, the likely errors alone explain nearly any syndrome, but it takes
    Gaussian elimination to find that correction.
    """

    def __init__(self, merged: Merged) -> None:
        self._checks = merged.checks

    def lightest(self, syndromes: Array, costs: Array, shots: Array) -> Ballots:
        """Returns a candidate correction for each of the `shots` that OSD can solve."""
        checks = self._checks
        own = costs[shots] if len(costs) > 1 else costs
        errors = np.zeros((len(shots), checks.shape[0]), np.uint8)
        is_solved = sweep_osd.solve(
            checks.indptr,
            checks.indices,
            np.stack([np.zeros(own.shape), own], axis=2),
            SWEEP_TRIALS // max(checks.shape[0], 1),
            syndromes[shots],
            np.repeat(own[..., None], len(shots) // len(own), axis=0),
            errors,
        )
        return Ballots(sp.csr_matrix(errors[is_solved]), shots[is_solved])
