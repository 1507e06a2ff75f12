"""Cheap first passes, which decode only the observed sector and accept the easy shots."""

from dataclasses import dataclass

import numpy as np

from nbp.decoders.min_sum.matching import Matching
from nbp.decoders.min_sum.sector_bp import SectorBP
from nbp.decoders.min_sum.steps.batch import EARLY_BONUS, Batch, Matched, Step
from nbp.kernels import parity
from nbp.kernels.min_sum.finishing import OWN
from nbp.values import Array


def _explain_other_sectors(batch: Batch, shots: Array, other_components: Array) -> None:
    """Adds BP's solution on the bit-packed `other_components` to the answers of the `shots`."""
    out = batch.bp.first_attempts(batch.syndromes, batch.costs, 0, shots)
    batch.solutions[shots] |= out.solutions & other_components
    batch.solved[shots] = out.solved


@dataclass(frozen=True)
class PlainMatching(Step):
    """Runs matching with the prior weights, and accepts the result if its logical gap is large."""

    matching: Matching

    def run(self, batch: Batch) -> None:
        matching = self.matching
        solutions, gaps = matching.plain(batch.syndromes, batch.costs, batch.complete)
        events = parity.weights(batch.syndromes)
        batch.matched = Matched(solutions.copy(), gaps, events)
        is_solved = gaps >= 0  # The gap is negative if no matching exists.
        batch.record(solutions, is_solved, np.minimum(events, 1), gaps + np.float32(EARLY_BONUS))
        is_accepted = gaps >= matching.safe_gap
        if batch.complete and not matching.edges.is_whole:
            _explain_other_sectors(batch, np.flatnonzero(is_accepted), ~matching.edges.masks[OWN])
        batch.open = np.flatnonzero(~is_accepted)

    def describe(self) -> str:
        if np.isinf(self.matching.safe_gap):
            return "Matching on the priors, to compare with BP's answer."
        return (
            "Matching on the priors. It is accepted if its logical gap is at least "
            f"{self.matching.safe_gap:.1f} nats."
        )


@dataclass(frozen=True)
class SectorPass(Step):
    """Runs BP on the observed sector alone, and accepts it if it converges within `iterations`.

    This is safe only on a code of large distance. There a wrong correction needs so many faults
    that BP does not reach one in its first iterations. With per-shot priors the step does nothing.
    """

    sector: SectorBP
    iterations: int

    def run(self, batch: Batch) -> None:
        if batch.costs is not None:
            return
        solutions, gaps, iterations = self.sector.short_pass(batch.syndromes, self.iterations)
        is_accepted = gaps > 0
        batch.record(solutions, is_accepted.copy(), iterations, gaps + np.float32(EARLY_BONUS))
        if batch.complete:
            _explain_other_sectors(batch, np.flatnonzero(is_accepted), self.sector.other_components)
        batch.open = np.flatnonzero(~is_accepted)

    def describe(self) -> str:
        return (
            "Min-sum on the observables' sector alone. It is accepted if it converges within "
            f"{self.iterations} iterations."
        )
