"""Ordered-statistics decoding (OSD) after any engine that provides beliefs."""

from functools import cached_property

import numpy as np

from nbp.decoders.engine import Engine, Estimate, Wrapper
from nbp.kernels.osd import local_osd, sweep_osd
from nbp.values import Array, no_effect, whole

# The most checks for which OSD runs its combination sweep. A shot on a larger graph has many
# separate clusters of errors, and one sweep could improve only a few of them. Such a graph gets
# "local OSD": OSD-0 that visits only the region around the checks that BP leaves violated.
MOST_FOR_SWEEP = 4096
DEFAULT_ORDER = 20
KEY_STEPS = 4096  # Local OSD ranks columns by integer keys, with this many steps per nat.


def costs(prior: Array) -> Array:
    """Returns the cost ln(P(no error) / P(symbol)) of each symbol, such as I, X, Y or Z.

    `prior` holds these log-likelihood ratios for all symbols but the identity, whose cost of 0 is
    inserted as symbol 0. The result has the shape (shots, variables, symbols). Its first axis has
    length 1 if all shots share one prior.
    """
    by_shot = prior if prior.ndim == 3 else prior[None]
    return np.insert(by_shot.astype(np.float64), 0, 0.0, axis=2)


class OSD(Wrapper):
    """Runs OSD on every shot on which the base engine does not converge.

    OSD always finds a correction that reproduces the syndrome, if one exists. `likelihood` holds
    the log-likelihood ratios Λ by which candidate corrections are compared. The combination sweep
    tries all pairs among the `order` likeliest non-pivot columns. Above `MOST_FOR_SWEEP` checks
    there is no sweep.
    """

    def __init__(self, base: Engine, likelihood: Array, order: int) -> None:
        super().__init__(base)
        self.order = whole(order, "osd_order")
        if self.graph.measured > MOST_FOR_SWEEP and self.order not in (0, DEFAULT_ORDER):
            no_effect("osd_order", f"OSD always has order 0 above {MOST_FOR_SWEEP:,} checks")
        self._cost = costs(likelihood)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        return self.run_ranked(syndromes, prior, None)

    def run_ranked(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None
    ) -> Estimate:
        return self.finish(self.base.run(syndromes, prior, beliefs=True), syndromes, likelihood)

    def finish(self, found: Estimate, syndromes: Array, likelihood: Array | None) -> Estimate:
        """Solves the unconverged shots of `found` from its beliefs, in place, and returns it."""
        shots = np.flatnonzero(~found.converged)
        if not len(shots):
            return found
        later = Estimate.trivial(self.graph, len(shots))
        if self.graph.measured > MOST_FOR_SWEEP:
            self._locally(syndromes[shots], found.symbols[shots], found.beliefs[shots], later)
        else:
            flipped = self.graph.fault_checks
            later.converged = sweep_osd.solve(
                flipped.indptr,
                flipped.indices,
                self._cost if likelihood is None else costs(likelihood[shots]),
                self.order,
                syndromes[shots],
                found.beliefs[shots],
                later.symbols,
            )
        found.absorb(shots, later)
        return found

    @cached_property
    def _matrix(self) -> local_osd.Matrix:
        return local_osd.matrix_of(self.graph.fault_checks.T)

    def _locally(self, syndromes: Array, symbols: Array, beliefs: Array, out: Estimate) -> None:
        """Runs OSD of order 0 around the checks that BP's estimate leaves violated."""
        variables, width = beliefs.shape[1:]
        values = np.arange(1, width + 1, dtype=symbols.dtype)
        work = local_osd.workspace(self.graph.measured, variables * width)
        for shot in range(len(syndromes)):
            faults = np.packbits(symbols[shot, :, None] == values, bitorder="little")
            solution = np.pad(faults, (0, -len(faults) % 8)).view(np.uint64)[None]
            key = np.clip(sweep_osd.fault_ranks(beliefs[shot]) * KEY_STEPS, -1e9, 1e9).astype(
                np.int32
            )
            own = slice(shot, shot + 1)
            local_osd.solve_all(
                self._matrix, work, syndromes[own], key, solution, out.converged[own], False
            )
            bits = np.unpackbits(solution.view(np.uint8), count=len(key), bitorder="little")
            out.symbols[shot] = np.bitwise_xor.reduce(bits.reshape(-1, width) * values, axis=1)
