"""Correcting the few light errors that BP gets wrong, which make its error floor."""

from functools import cached_property

import numpy as np

from nbp.decoders.engine import Engine, Estimate, SingleShot, Wrapper
from nbp.kernels import few_errors
from nbp.kernels.rows import packed, rows_of
from nbp.values import Array

# Of the search. Many shots converge to a heavy answer, and nearly all of those are right.
STEPS_IF_CONVERGED = 10_000
STEPS_IF_STUCK = 10_000_000


class Radius(Wrapper):
    """Where the base is stuck or has more than `radius` errors, so few take the place of those.

    Below half the distance they are certain to be right. It skips shots with their own priors.
    """

    def __init__(self, base: Engine, radius: int) -> None:
        super().__init__(base)
        self._radius = radius
        flips = self.graph.fault_checks
        width = self.graph.symbols - 1
        groups = np.array([flips[symbol::width].getnnz(axis=0) > 0 for symbol in range(width)])
        most = (flips @ groups.T.astype(np.int64)).max(axis=0)
        checks = rows_of(flips.T), packed(flips.toarray()), packed(groups)
        self._faults = few_errors.Faults(*checks, most, width)
        self._most_violated = radius * int(flips.getnnz(axis=1).max())

    @cached_property
    def one_shot(self) -> SingleShot | None:
        return None if self.base.one_shot is None else self

    def solve(self, syndrome: Array, prior: Array, bits: Array) -> int:
        """As `SingleShot.solve`, with the same answer as `run`."""
        assert self.base.one_shot is not None
        count = self.base.one_shot.solve(syndrome, prior, bits)
        if np.count_nonzero(syndrome) > self._most_violated:
            return count
        x, z = bits.reshape(2, -1)
        if count >= 0 and np.count_nonzero(x | z) <= self._radius:
            return count
        steps = np.array([STEPS_IF_CONVERGED if count >= 0 else STEPS_IF_STUCK])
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
        is_heavy = np.count_nonzero(found.symbols, axis=1) > self._radius
        shots = np.flatnonzero(is_heavy | ~found.converged)
        if prior is not None or not len(shots):
            return found
        steps = np.where(found.converged[shots], STEPS_IF_CONVERGED, STEPS_IF_STUCK)
        symbols = np.zeros_like(found.symbols[shots])
        events = packed(syndromes[shots])
        is_found = few_errors.explain(self._faults, self._radius, events, steps, symbols)
        found.symbols[shots[is_found]] = symbols[is_found]
        found.converged[shots[is_found]] = True
        return found
