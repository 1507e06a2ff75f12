"""Runs the steps of a plan on a batch. A shot stops at the first step that accepts its answer."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from nbp.decoders.base import Prediction
from nbp.decoders.engine import Engine, Estimate
from nbp.decoders.min_sum.engine import MinSum, as_costs
from nbp.decoders.min_sum.steps.batch import EARLY_BONUS, Batch, Step
from nbp.decoders.min_sum.steps.first_pass import PlainMatching
from nbp.decoders.min_sum.steps.half_distance import HalfDistance
from nbp.values import Array, Sparse

StepT = TypeVar("StepT", bound=Step)


class Cascade(Engine):
    """An engine that runs `steps` on the graph of the min-sum engine `bp`."""

    def __init__(self, bp: MinSum, steps: Sequence[Step]) -> None:
        self.graph = bp.graph
        self.prior = bp.prior
        self.factored = bp.factored
        self.bp = bp
        self.steps = steps
        self._matching = self.step(PlainMatching)
        self._half_distance = self.step(HalfDistance)

    def step(self, kind: type[StepT]) -> StepT | None:
        """Returns the step of the given class, or None if the plan has none."""
        return next((step for step in self.steps if isinstance(step, kind)), None)

    def _decoded(self, syndromes: Array, prior: Array | None, complete: bool) -> Batch:
        batch = Batch(self.bp, syndromes, as_costs(prior), complete)
        first, *later = self.steps
        first.run(batch)  # Even on an empty batch, because it creates the arrays of the answers.
        for step in later:
            if len(batch.open) or step.reviews_accepted_shots:
                step.run(batch)
        return batch

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        batch = self._decoded(syndromes, prior, complete=True)
        errors = self.bp.error_bits(batch.solutions, batch.costs)
        if batch.winners is not None:
            errors[batch.winners.shot] = batch.winners.errors.toarray()
        gap = batch.gap * batch.solved
        return Estimate(errors, batch.solved, batch.iterations, np.zeros(0), gap)

    def predict(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None, observables: Sparse
    ) -> Prediction:
        """Predicts the observables. Only shots that reach the ensemble need every sector solved."""
        if len(syndromes) == 1 and prior is None and (found := self._one_easy_shot(syndromes)):
            return found
        batch = self._decoded(syndromes, prior, complete=False)
        solved = batch.solved & self.bp.is_possible(syndromes)
        return Prediction(batch.predicted(), solved, batch.iterations, batch.gap * solved)

    def _one_easy_shot(self, syndromes: Array) -> Prediction | None:
        """Returns the prediction for a single shot if `PlainMatching` accepts it, or else None.

        The answer is the same as in a batch, without the overhead of the array operations.
        """
        if self._matching is None:
            return None
        matching, rule = self._matching.matching, self._half_distance
        flips = np.zeros((1, self.bp.num_observables), np.uint8)
        gap, events, edges = matching.one(syndromes[0], flips[0])
        if gap < matching.safe_gap or not (rule is None or rule.agrees(events, edges)):
            return None
        solved = self.bp.is_possible(syndromes)
        iterations = np.array([events > 0 or syndromes.any()], np.int32)
        gaps = np.array([gap + EARLY_BONUS if solved[0] else 0], np.float32)
        return Prediction(flips, solved, iterations, gaps)
