"""Searches that use only the priors, to find low-weight corrections that BP misses."""

import numpy as np
import scipy.sparse as sp

from nbp.decoders.min_sum.steps.batch import Batch, Candidates, Step
from nbp.graph.merging import Merged, mixed, row_hashes
from nbp.kernels.min_sum import pairs
from nbp.kernels.osd import sweep_osd
from nbp.kernels.rows import Rows, rows_of

# The sweep's order is this number divided by the number of errors, which bounds its time per shot.
SWEEP_TRIALS = 10_000


class PairSearch(Step):
    """Adds the likeliest correction of one or two errors as a candidate, by an exact search.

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
        self.most_events = self._symptoms.most_events

    def run(self, batch: Batch) -> None:
        costs = batch.bp.given(batch.open_costs())
        found = pairs.lightest(self._symptoms, costs, batch.open_syndromes())
        shot = np.flatnonzero(found[:, 0] != pairs.NONE)
        if not len(shot):
            return
        chosen = np.sort(found[shot], axis=1)
        is_used = chosen != pairs.NONE
        start = np.append(0, np.cumsum(is_used.sum(axis=1)))
        entries = np.ones(start[-1], np.uint8), chosen[is_used], start
        errors = sp.csr_matrix(entries, (len(shot), costs.shape[1]))
        batch.candidates.append(Candidates(errors, batch.open[shot]))

    def describe(self) -> str:
        return "An exact search for a correction of one or two errors."


class PriorOSD(Step):
    """Adds a candidate by OSD with a combination sweep, with the errors ordered by their priors.

    Under strongly biased noise, the likely errors alone explain nearly any syndrome, but it takes
    Gaussian elimination to find that correction.
    """

    def __init__(self, merged: Merged) -> None:
        self._checks = merged.checks

    def run(self, batch: Batch) -> None:
        checks, shots = self._checks, batch.open
        own = batch.bp.given(batch.open_costs())
        errors = np.zeros((len(shots), checks.shape[0]), np.uint8)
        is_solved = sweep_osd.solve(
            checks.indptr,
            checks.indices,
            np.stack([np.zeros(own.shape), own], axis=2),
            SWEEP_TRIALS // max(checks.shape[0], 1),
            batch.open_syndromes(),
            np.repeat(own[..., None], len(shots) // len(own), axis=0),
            errors,
        )
        batch.candidates.append(Candidates(sp.csr_matrix(errors[is_solved]), shots[is_solved]))

    def describe(self) -> str:
        return "OSD on the priors alone, for a further candidate."
