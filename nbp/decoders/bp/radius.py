"""Exact searches for the few low-weight errors that BP gets wrong, which cause its error floor."""

from functools import cached_property

import numpy as np

from nbp.decoders.engine import Engine, Estimate, SingleShotWrapper
from nbp.graph.tanner import TannerGraph
from nbp.kernels import few_errors
from nbp.kernels.rows import packed, rows_of
from nbp.values import Array

# The limit on search steps for a correction that is not suspect (see `_steps`). It is low because
# many shots converge to a high-weight correction, and nearly all of those corrections are right.
USUAL_STEPS = 10_000
STEPS_IF_SUSPECT = 10_000_000
# The limit on the search tree of `LowWeightSearch`. It allows three errors on checks of weight 64.
MOST_LEAVES = 3_000_000


def _steps(converged: Array, errors: Array, violated: Array) -> Array:
    """Returns the limit on search steps for each shot, which is higher for a suspect correction.

    A correction is suspect if BP did not converge, or if the syndrome has fewer than two violated
    checks for each error in the correction.
    """
    return np.where(converged & (2 * errors <= violated), USUAL_STEPS, STEPS_IF_SUSPECT)


def searchable(graph: TannerGraph) -> few_errors.Faults:
    """Returns the graph's single-variable errors in the form that the exact search takes."""
    flips = graph.fault_checks
    width = graph.symbols - 1
    groups = np.array([flips[symbol::width].getnnz(axis=0) > 0 for symbol in range(width)])
    most = (flips @ groups.T.astype(np.int64)).max(axis=0)
    return few_errors.Faults(rows_of(flips.T), packed(flips.toarray()), packed(groups), most, width)


class LowWeightSearch:
    """Finds an error of the lowest weight for a syndrome, if that weight is at most `radius`.

    The search is exhaustive, so `radius` is lowered until the search tree has at most
    `MOST_LEAVES` leaves. Pruning removes most of them.
    """

    def __init__(self, graph: TannerGraph, radius: int) -> None:
        branches = max(int(graph.fault_checks.getnnz(axis=0).max(initial=0)), 2)
        self.radius = min(radius, int(np.log(MOST_LEAVES) / np.log(branches)))
        self._graph = graph

    @cached_property
    def _faults(self) -> few_errors.Faults:
        return searchable(self._graph)

    def find(self, syndromes: Array) -> tuple[Array, Array]:
        """Returns flags for the syndromes that have such an error, and the errors as symbols."""
        found = Estimate.trivial(self._graph, len(syndromes))
        is_found = np.zeros(len(syndromes), bool)
        most_violated = self.radius * self._graph.fault_checks.getnnz(axis=1).max(initial=0)
        shots = np.flatnonzero(np.count_nonzero(syndromes, axis=1) <= most_violated)
        for radius in range(1, self.radius + 1):
            if not len(shots):
                break
            symbols = found.symbols[shots]
            steps = np.full(len(shots), 2 * MOST_LEAVES)
            solved = few_errors.explain(
                self._faults, radius, packed(syndromes[shots]), steps, symbols
            )
            found.symbols[shots] = symbols
            is_found[shots] = solved
            shots = shots[~solved]
        return is_found, found.symbols


class Radius(SingleShotWrapper):
    """Searches for a correction of at most `radius` errors where the base engine has found none.

    The search runs if the base engine did not converge, or returned more than `radius` errors. If
    `radius` is below half the code's distance, a correction that the search finds is certain to be
    right. There is no search when per-shot priors are given.
    """

    def __init__(self, base: Engine, radius: int) -> None:
        super().__init__(base)
        self._radius = radius
        self._faults = searchable(self.graph)
        self._most_violated = radius * int(self.graph.fault_checks.getnnz(axis=1).max())

    def solve(self, syndrome: Array, prior: Array, bits: Array) -> int:
        assert self.base.one_shot is not None
        count = self.base.one_shot.solve(syndrome, prior, bits)
        violated = np.count_nonzero(syndrome)
        if violated > self._most_violated:
            return count
        x, z = bits.reshape(2, -1)
        errors = np.count_nonzero(x | z)
        if count >= 0 and errors <= self._radius:
            return count
        steps = _steps(*np.atleast_1d(count >= 0, errors, violated))
        symbols = np.zeros((1, len(x)), np.uint8)
        if not few_errors.explain(
            self._faults, self._radius, packed(syndrome[None]), steps, symbols
        ):
            return count
        x[:] = symbols[0] & 1
        z[:] = symbols[0] >> 1
        return abs(count)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        return self.run_ranked(syndromes, prior, None)

    def run_ranked(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None
    ) -> Estimate:
        found = self.base.run_ranked(syndromes, prior, likelihood)
        errors = np.count_nonzero(found.symbols, axis=1)
        shots = np.flatnonzero((errors > self._radius) | ~found.converged)
        if prior is not None or not len(shots):
            return found
        violated = np.count_nonzero(syndromes[shots], axis=1)
        steps = _steps(found.converged[shots], errors[shots], violated)
        symbols = np.zeros_like(found.symbols[shots])
        events = packed(syndromes[shots])
        is_found = few_errors.explain(self._faults, self._radius, events, steps, symbols)
        found.symbols[shots[is_found]] = symbols[is_found]
        found.converged[shots[is_found]] = True
        return found
