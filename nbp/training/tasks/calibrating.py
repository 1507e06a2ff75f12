"""Fits the tables that calibrate the logical gap, so that gap g means P(failure) = 1 / (1 + e^g).

The logical gap is the log-likelihood ratio of the two likeliest logical classes. The fit is a
logistic regression on the decoder's raw gap and its number of iterations. Where there are few
shots, a penalty keeps the table smooth and rising with the gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.special import expit, ndtri

from nbp.decoders.trained import decoder_of
from nbp.formats.shots.recordings import Recording
from nbp.graph.calibration import GAPS, PRESETS, SHAPE, corners
from nbp.problem import ModelProblem, Shots
from nbp.seeds import Purpose, generator
from nbp.trained import TrainedLayers
from nbp.values import Array

STIFFNESS = 1.0  # The weight of the quadratic penalty on differences between adjacent entries.
USUAL_SLOPE = 0.5  # The fit starts from this ratio of the calibrated gap to the raw gap.
MOST_RECORDED = 200_000
STRENGTHS = 8  # The number of noise strengths that `Fitting._like` mixes.


class Outcomes(NamedTuple):
    """The raw gap, the iterations and the failure flag of each shot that converged."""

    gap: Array
    iterations: Array
    is_wrong: Array


def _roughness() -> sp.csr_matrix:
    def steps(count: int) -> sp.csr_matrix:
        return sp.diags([-1.0, 1.0], [0, 1], (count - 1, count))

    rows, columns = SHAPE
    down = sp.kron(steps(rows), sp.identity(columns))
    return sp.vstack([down, sp.kron(sp.identity(rows), steps(columns))]).tocsr()


def fit(sets: Sequence[Outcomes]) -> Array:
    """Returns the table for the first set of outcomes.

    The other sets contribute to the table's shape too, each with a fitted offset of its own.
    """
    gap, iterations, is_wrong = map(np.concatenate, zip(*sets, strict=True))
    indices, shares = corners(gap, iterations)
    size = int(np.prod(SHAPE))
    starts = np.arange(0, indices.size + 1, 4)
    entries = sp.csr_matrix((shares.ravel(), indices.ravel(), starts), (len(gap), size))
    origin = np.repeat(np.arange(len(sets)), [len(one.gap) for one in sets])
    design = sp.hstack([entries, sp.identity(len(sets), format="csr")[origin][:, 1:]], "csr")
    start = np.append(np.repeat(USUAL_SLOPE * GAPS, SHAPE[1]), np.zeros(len(sets) - 1))
    rough = _roughness()
    pull = sp.block_diag([STIFFNESS * rough.T @ rough, sp.identity(len(sets) - 1)]).toarray()
    pull += 1e-4 * np.eye(len(start))

    def loss(change: Array) -> tuple[float, Array]:
        odds = design @ (start + change)
        value = np.logaddexp(0, np.where(is_wrong, odds, -odds)).sum() + change @ pull @ change / 2
        return float(value), design.T @ (is_wrong - expit(-odds)) + pull @ change

    def curvature(change: Array) -> Array:
        probabilities = expit(design @ (start + change))
        return np.asarray(
            (design.T @ sp.diags(probabilities * (1 - probabilities)) @ design).toarray() + pull
        )

    best = minimize(loss, np.zeros(len(start)), jac=True, hess=curvature, method="trust-exact").x
    return np.asarray((start + best)[:size].reshape(SHAPE), np.float32)


def _counts(shots: Shots) -> Array:
    assert shots.syndromes is not None
    return np.asarray(shots.syndromes.sum(axis=1, dtype=np.int64))


@dataclass(frozen=True)
class Fitting:
    """Fits a table for each preset of `trained`. `count` is the number of shots to sample."""

    trained: TrainedLayers
    count: int
    seed: int
    threads: int

    def _tables(self, sets: Sequence[tuple[ModelProblem, Shots]]) -> dict[str, Array]:
        """Returns a table for each preset. Each set is decoded with the priors of its problem."""
        tables = {}
        for preset in PRESETS:
            outcomes = []
            for problem, shots in sets:
                decoder = decoder_of([replace(self.trained, problem=problem, priors=None)], preset)
                found = decoder.predict(shots.syndromes, self.threads)
                is_wrong = (found.observables != shots.observables).any(axis=1)
                columns = found.gap, found.iterations, is_wrong
                outcomes.append(Outcomes(*(column[found.converged] for column in columns)))
            tables[preset] = fit(outcomes)
        return tables

    def on_recording(self, recording: Recording) -> dict[str, Array]:
        return self._tables([(self.trained.learned_problem, recording.shots(slice(MOST_RECORDED)))])

    def _sampled(self, problem: ModelProblem, count: int, stream: int) -> Shots:
        return problem.sample(generator(self.seed, Purpose.CALIBRATION, stream), count)

    def _like(self, held_out: Recording) -> Shots:
        """Returns sampled shots whose counts of detection events vary as much as in `held_out`.

        A device has good and bad shots, which independent errors cannot model, and the bad shots
        fail more often than their gaps predict. So the strength of the noise is varied from shot to
        shot.
        """
        problem = self.trained.learned_problem
        usual = self._sampled(problem, self.count, 0)
        own = _counts(usual)
        recorded = _counts(held_out.shots(slice(MOST_RECORDED)))
        growth = _counts(self._sampled(problem.boosted(1.5), self.count, 1)).mean() - own.mean()
        if growth <= 0 or recorded.var() <= own.var():
            return usual
        spread = np.sqrt(recorded.var() - own.var()) * np.log(1.5) / growth
        boosts = np.exp(min(spread, 1) * ndtri((np.arange(STRENGTHS) + 0.5) / STRENGTHS))
        count = self.count // STRENGTHS + 1
        parts = [self._sampled(problem.boosted(x), count, 3 + i) for i, x in enumerate(boosts)]
        events, flips, _ = zip(*parts, strict=True)
        return Shots(np.vstack(events), np.vstack(flips))

    def on_samples(self, boost: float, most: int, held_out: Recording | None) -> dict[str, Array]:
        """Returns tables that are fitted to sampled shots.

        A circuit with low noise fails too seldom for the fit. So up to `most` shots at `boost`
        times the noise are added as a second set.
        """
        problem = self.trained.learned_problem
        shots = self._sampled(problem, self.count, 0) if held_out is None else self._like(held_out)
        sets = [(problem, shots)]
        if boost != 1:
            noisier = problem.boosted(boost)
            sets.append((noisier, self._sampled(noisier, min(self.count // 2 + 1, most), 2)))
        return self._tables(sets)
