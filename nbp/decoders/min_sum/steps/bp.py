"""Min-sum on the whole graph, and the test that accepts its answer or calls the ensemble."""

from dataclasses import dataclass

import numpy as np

from nbp.decoders.min_sum.engine import NEVER, MinSum
from nbp.decoders.min_sum.matching import Matching
from nbp.decoders.min_sum.steps.batch import EARLY_BONUS, Batch, Candidates, Step
from nbp.kernels.min_sum.finishing import BOTH


@dataclass(frozen=True)
class RunBP(Step):
    """Decodes the open shots by min-sum. Matching or OSD follows if the engine's schedule says so.

    Attributes:
        complete_after: A shot that takes more iterations than this will go to the ensemble, which
            needs every sector to be explained. So BP does that in the same run.
        base_gap: In nats. It is added to BP's confidence score, so that an accepted answer ranks
            above the answers on which the ensemble ends with a small gap.
    """

    bp: MinSum
    complete_after: int = NEVER
    base_gap: float = 0

    def run(self, batch: Batch) -> None:
        shots = batch.open
        after = 0 if batch.complete else self.complete_after
        out = self.bp.first_attempts(batch.syndromes, batch.costs, after, shots)
        gap = self.base_gap + self.bp.gap(out)
        if batch.matched is not None:
            gap += np.minimum(batch.matched.gaps[shots], EARLY_BONUS)
        batch.record(out.solutions, out.solved, out.iterations, gap)

    def describe(self) -> str:
        schedule = self.bp.schedule
        text = f"Min-sum BP for up to {schedule.iterations} iterations"
        if schedule.legs > 1:
            text += f", then up to {schedule.legs - 1} relay legs of {schedule.leg_iterations} each"
        if schedule.osd:
            method = "matching" if self.bp.factored.graphlike else "OSD of order 0"
            text += f". If BP does not converge, {method} on its beliefs solves the shot"
        return f"{text}."


@dataclass(frozen=True)
class Escalation(Step):
    """Accepts BP's answer, unless there is a reason for low confidence in it.

    The reasons are that BP converged slowly, that the plain matching's gap was small, or that an
    earlier step disagrees with BP on the logical class. An escalated shot stays open, and BP's
    correction becomes its first candidate.

    Attributes:
        slow: A shot is escalated if BP took more iterations than this.
        small_gap: A shot is escalated if the plain matching's gap is below this many nats.
        quick: A shot that BP solves within this many iterations is accepted in any case.
        matching: If given, correlated matching adds candidates for the escalated shots.
    """

    slow: int
    small_gap: float
    quick: int
    matching: Matching | None

    def run(self, batch: Batch) -> None:
        bp, shots = batch.bp, batch.open
        is_escalated = np.zeros(len(batch.syndromes), bool)
        is_escalated[shots] = batch.iterations[shots] > self.slow
        if batch.matched is not None:
            differ = bp.flips(batch.matched.solutions[shots] ^ batch.solutions[shots]).any(axis=1)
            is_escalated[shots] |= differ | (batch.matched.gaps[shots] < self.small_gap)
        for found in batch.candidates:
            differ = bp.flips_of_errors(found.errors) != bp.flips(batch.solutions[found.shot])
            is_escalated[found.shot] |= differ.any(axis=1)
        shots = shots[
            (is_escalated[shots] & (batch.iterations[shots] > self.quick)) | ~batch.solved[shots]
        ]
        # No ensemble can explain detection events that no set of errors produces.
        batch.open = shots[bp.is_possible(batch.syndromes[shots])]
        if len(batch.open):
            earlier = [found.only(np.isin(found.shot, batch.open)) for found in batch.candidates]
            batch.candidates = [*self._candidates(batch), *earlier]

    def _candidates(self, batch: Batch) -> list[Candidates]:
        """Returns the corrections of BP and of correlated matching, which explain every sector."""
        bp, shots = batch.bp, batch.open
        is_solved = batch.solved[shots]
        # Where BP has explained only the observed sector, it runs again to explain the others.
        is_partial = (batch.iterations[shots] <= self.slow) & (not batch.complete)
        if is_partial.any():
            partial = shots[is_partial]
            again = bp.first_attempts(batch.syndromes, batch.costs, 0, partial)
            batch.solutions[partial] = again.solutions
            is_solved[is_partial] = again.solved
        solutions = [batch.solutions[shots]]
        if self.matching is not None:
            unmatched = solutions[0] & ~self.matching.edges.masks[BOTH]
            matchings = self.matching.solutions(batch.open_syndromes(), batch.open_costs())
            solutions += [matching | unmatched for matching in matchings]
        shot = shots[is_solved]
        member = np.zeros_like(shot)
        return [
            Candidates(bp.errors(one[is_solved], batch.costs, shot, member), shot)
            for one in solutions
        ]

    def describe(self) -> str:
        if self.slow <= self.quick:
            text = "Every remaining shot goes on to the ensemble"
        else:
            reasons = ["one of the steps above found a correction in another logical class"]
            if self.slow < NEVER:
                reasons.append(f"BP took more than {self.slow} iterations")
            if self.small_gap:
                reasons.append(f"the matching's gap is below {self.small_gap:.1f} nats")
            text = f"BP's answer is accepted unless {', or '.join(reasons)}"
        if self.quick:
            text += f". An answer within {self.quick} iterations is always accepted"
        if self.matching is not None:
            text += ". Correlated matching adds candidates for the remaining shots"
        return f"{text}."
