"""Prefers a correction of fewer than d/2 faults on graphlike models, where d is the distance.

The likeliest logical class need not be that of the fewest faults, because a few rare faults can be
less likely than a larger number of common faults. So if fewer than d/2 faults explain a shot, the
shot gets their class instead of the likelier correction, which is called the *rival*.

Whenever the rival was the true error, this causes a failure. So the rule applies only if that adds
little to the logical error rate: the rival must not be much likelier, and must be much rarer than
the errors that already cause most failures. Those errors are halves of a lowest-cost logical error.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from nbp.decoders.engine import Engine
from nbp.decoders.min_sum.matching import Matching
from nbp.decoders.min_sum.steps.batch import Batch, Candidates, Step
from nbp.graph.factoring import Factored
from nbp.kernels import few_errors, parity
from nbp.kernels.min_sum.finishing import OWN
from nbp.kernels.rows import Rows, packed, rows_of
from nbp.values import Array

LEAD = 2.0  # The rival may be likelier by this many nats for each correctable fault.
# The rival's cost must exceed half the cost of the lowest-cost logical error by this many nats.
RARITY = 2.0
SEARCH_STEPS = 3_000_000
QUICK_STEPS = 30_000
# The most detectors for the exact search, which stores a bit for each pair of detector and error.
MOST_SEARCHED = 5000
MOST_SECTORS = 4  # Sectors that prune the search separately. All further sectors form one group.
UNIFORM_COST = 12.0  # With equal costs, the likeliest correction has the fewest errors.


class HalfDistance(Step):
    """Finds the shots that fewer than d/2 faults explain, and may replace their answers.

    `decoder` runs the earlier steps of the plan. With uniform priors, it looks for the correction
    that has the fewest faults.

    Attributes:
        faults: The most faults that are corrected in this way, or 0 if the distance is not known.
        most_events: The most detection events that `faults` faults can cause.
    """

    reviews_accepted_shots = True

    def __init__(self, factored: Factored, matching: Matching, decoder: Engine) -> None:
        self._factored = factored
        self._matching = matching
        self._decoder = decoder
        self._costs = decoder.prior[:, 0]
        self.faults = max(matching.fewest_edges - 1, 0) // 2
        self.most_events = self.faults * int(factored.merged.checks.getnnz(axis=1).max(initial=0))
        self._most_edges = self.faults * len(set(factored.sector[factored.detectors :]))

    def run(self, batch: Batch) -> None:
        if batch.costs is not None or batch.matched is None:
            return
        shots, edges = self._few_edges(
            batch.syndromes, batch.matched.events, batch.matched.solutions
        )
        shots = shots[(batch.bp.flips(edges) != batch.predicted()[shots]).any(axis=1)]
        shots = shots[~self.are_ruled_out(batch.syndromes[shots])]
        if not len(shots):
            return
        syndromes, prior = batch.syndromes[shots], self._decoder.prior
        fewest = self._decoder.run(syndromes, np.full_like(prior, UNIFORM_COST))
        self.mend(syndromes, fewest.symbols)
        likeliest = self._decoder.run(syndromes, prior)
        is_taken = self._prefers(fewest.symbols, likeliest.symbols) & fewest.converged
        batch.iterations[shots] += fewest.iterations + likeliest.iterations
        taken = Candidates(sp.csr_matrix(fewest.symbols[is_taken]), shots[is_taken])
        batch.gap[taken.shot] = 0
        if batch.winners is not None:
            kept = batch.winners.only(~np.isin(batch.winners.shot, taken.shot))
            taken = Candidates.joined(kept, taken)
        batch.winners = taken

    def describe(self) -> str:
        return (
            f"A shot that at most {self.faults} faults explain gets their logical class, unless "
            "another class is much likelier."
        )

    def agrees(self, events: int, edges: int) -> bool:
        """Returns True if this rule certainly leaves a matching unchanged.

        `events` counts the detection events in the observables' sector, and `edges` counts the
        edges of the matching.
        """
        return edges <= self.faults or events > 2 * self._most_edges

    def _few_edges(self, syndromes: Array, events: Array, matched: Array) -> tuple[Array, Array]:
        """Returns the shots that at most `faults` faults might explain, and the edges that do so.

        `events` is each shot's number of detection events, and `matched` is its bit-packed matching
        on the priors.
        """
        shots = np.flatnonzero(events <= self.most_events)
        own = parity.weights(syndromes[shots] & self._matching.edges.detectors[OWN])
        shots = shots[own <= 2 * self._most_edges]
        edges = matched[shots] & self._matching.edges.masks[OWN]
        is_long = np.bitwise_count(edges).sum(axis=1) > self.faults
        if is_long.any():
            edges[is_long] = self._matching.fewest(syndromes[shots[is_long]])
        is_few = np.bitwise_count(edges).sum(axis=1) <= self._most_edges
        return shots[is_few], edges[is_few]

    @cached_property
    def _searched(self) -> few_errors.Faults:
        factored = self._factored
        checks = factored.merged.checks
        entries = checks.tocoo()
        flips = np.zeros((checks.shape[0], (checks.shape[1] + 63) // 64), np.uint64)
        bits = np.uint64(1) << (entries.col & 63).astype(np.uint64)
        np.bitwise_or.at(flips, (entries.row, entries.col >> 6), bits)
        likeliest_first = entries.row[np.lexsort((self._costs[entries.row], entries.col))]
        of_check = Rows(rows_of(checks.T).start, likeliest_first.astype(np.int32))
        sector = np.unique(factored.sector[: factored.detectors], return_inverse=True)[1]
        group = np.minimum(sector, MOST_SECTORS)
        groups = group == np.unique(group)[:, None]
        most = (checks @ groups.T.astype(np.int64)).max(axis=0)
        return few_errors.Faults(of_check, flips, packed(groups), most, 1)

    def are_ruled_out(self, syndromes: Array) -> Array:
        """Flags the shots that provably need more than `faults` faults.

        Those shots do not have to be decoded a second time.
        """
        if not len(syndromes) or self._factored.detectors > MOST_SEARCHED:
            return np.zeros(len(syndromes), bool)
        return few_errors.rule_out(self._searched, self.faults, packed(syndromes), QUICK_STEPS)

    def mend(self, syndromes: Array, fewest: Array) -> None:
        """Replaces, in place, each correction in `fewest` that has more than `faults` errors.

        `fewest` is (shots, errors). A row changes only if an exact search finds a correction with
        at most `faults` errors.
        """
        shots = np.flatnonzero(fewest.sum(axis=1) > self.faults)
        if len(shots) and self._factored.detectors <= MOST_SEARCHED:
            errors = np.zeros_like(fewest[shots])
            steps = np.full(len(shots), SEARCH_STEPS)
            events = packed(syndromes[shots])
            is_found = few_errors.explain(self._searched, self.faults, events, steps, errors)
            fewest[shots[is_found]] = errors[is_found]

    def _prefers(self, fewest: Array, likeliest: Array) -> Array:
        """Flags the shots that get `fewest` and not `likeliest`. Both are (shots, errors) bits."""
        rival = likeliest @ self._costs
        lead = fewest @ self._costs - rival
        is_rare = rival >= self._matching.lightest_logical / 2 + RARITY
        is_cheap = lead <= np.where(is_rare, LEAD * self.faults, 0)
        return np.asarray(is_cheap & (fewest.sum(axis=1) <= self.faults))
