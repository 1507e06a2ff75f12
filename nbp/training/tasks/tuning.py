"""Chooses the ε0 and w_r of the initial weights, and the error rates to train at."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nbp.codes.hints import Hints
from nbp.codes.overcomplete import redundant_checks
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.bp.trained_bp4 import untrained
from nbp.decoders.outcomes import Referee, failed
from nbp.decoders.trained import decoder_of
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.noise import DEFAULT_RATE, Noise
from nbp.problem import CodeProblem
from nbp.seeds import Purpose, generator
from nbp.trained import TrainedBP4
from nbp.training.recipe import Recipe
from nbp.training.validation import FixedShots, Sample
from nbp.values import Array

EPSILON0_GRID = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
W_R_GRID = (1.0, 0.5, 0.25, 0.1)
TARGET_FER = 0.1  # The paper's recipes validate at the p where the initial weights have this FER.

# Training cures most shots on which BP does not converge, but few on which BP converges to a wrong
# class. So the default recipe scores initial weights by the failures of BP+OSD. The next values
# come from the codes of benchmarks/own_codes.py.
TRAINABLE_W_R_GRID = (0.1, 0.05)  # With 0.2, training on a colour code diverges at first.
GRAPHLIKE_W_R_GRID = (0.25, 0.1)  # Where each X or Z error flips at most two checks.
MOST_TRAINABLE_EPSILON0 = 0.4  # From 0.5, training on a planar code does not settle.
UNCONVERGED_COST = 0.1  # An unconverged shot counts as this much of a failure.
TARGET_FER_WITH_OSD = 0.05  # The default recipe trains at the p where plain BP+OSD has this FER.
CLEAR_GAIN = 1.1  # Redundant checks cost time, so must cut the estimated FER by this factor.
LOWER_RATE = 0.8  # The second rate to validate at, as a share of the first.


def affordable_shots(graph: TannerGraph, iterations: int, most: int) -> int:
    """Up to `most` shots; fewer on graphs much larger than a toric code of distance 10."""
    return int(np.clip(most * 1e5 / (graph.edges * iterations), most / 8, most))


@dataclass(frozen=True)
class Tuner:
    code: StabilizerCode
    graph: TannerGraph
    noise: Noise
    iterations: int
    seed: int
    threads: int | None = None
    rule: str = "sum_product"

    def decoder(self, epsilon0: float, w_r: float) -> Decoder:
        initial = untrained(self.code, self.graph, self.noise, epsilon0, w_r, 1, self.rule)
        return decoder_of([initial], iterations=self.iterations)

    def _shots(self, p: float, count: int) -> FixedShots:
        sample = Sample("", CodeProblem(self.code, self.noise, p), count)
        return FixedShots([sample], self.seed, Purpose.TUNING)

    def grid(self, p: float, shots: int, epsilon0: Sequence[float], w_r: Sequence[float]) -> Array:
        """The FER of each (w_r, ε0) on the same shots."""
        fixed = self._shots(p, shots)
        return np.array(
            [
                [fixed.score([self.decoder(e, w)], self.threads).fer[0] for e in epsilon0]
                for w in w_r
            ]
        )

    def _bisected(self, decoder_at: Callable[[float], Decoder], target: float) -> float:
        low = 1e-4
        high = min(0.3, highest_rate(self.code, self.noise))
        shots = affordable_shots(self.graph, self.iterations, 1000)
        for _ in range(9):
            middle = float(np.sqrt(low * high))
            fer = self._shots(middle, shots).score([decoder_at(middle)], self.threads).fer[0]
            low, high = (middle, high) if fer < target else (low, middle)
        return float(f"{low:.2g}")

    def rate(self, decoder: Decoder) -> float:
        """Returns the error rate at which `decoder` fails on about a tenth of the shots."""
        return self._bisected(lambda _: decoder, TARGET_FER)

    def _with_osd(self, graph: TannerGraph, p: float, epsilon0: float, w_r: float) -> Decoder:
        initial = untrained(self.code, graph, self.noise, epsilon0, w_r, 1, self.rule)
        initial = replace(initial, likelihood=self.noise.at(self.code, p).prior)
        return decoder_of([initial], iterations=self.iterations, osd=True, osd_order=0)

    def training_rate(self) -> float:
        """Returns an error rate with many hard shots, nearly all of which can still be decoded."""
        measured = TannerGraph.from_code(self.code)
        return self._bisected(lambda p: self._with_osd(measured, p, p, 1), TARGET_FER_WITH_OSD)

    def trainability(
        self, p: float, shots: int, epsilon0: Sequence[float], w_r: Sequence[float]
    ) -> Array:
        """Returns, for each (w_r, ε0), an estimate of the failures that training will leave."""
        problem = CodeProblem(self.code, self.noise, p)
        referee = Referee(problem)
        drawn = problem.sample(generator(self.seed, Purpose.TUNING, 1), shots)
        syndromes = referee.events(drawn)
        costs = np.zeros((len(w_r), len(epsilon0)))
        for row, column in np.ndindex(costs.shape):
            graph = self.graph if w_r[row] else problem.graph
            decoder = self._with_osd(graph, p, epsilon0[column], w_r[row] or 1)
            found = decoder.decode_batch(syndromes, self.threads)
            unconverged = (found.iterations == self.iterations).mean()
            wrong = failed(referee.judge(drawn, found)).mean()
            costs[row, column] = wrong + UNCONVERGED_COST * unconverged
        return costs


def highest_rate(code: StabilizerCode, noise: Noise) -> float:
    """Returns the noise strength p at which the noisiest qubit has error probability 0.7."""
    return 0.7e-6 / float(noise.assumed(code, 1e-6).probabilities[:, 1:].sum(axis=1).max())


def _search(
    tuner: Tuner, p: float, epsilon0: float | None, w_r: float | None, for_training: bool
) -> tuple[float, float]:
    """Returns the best (ε0, w_r) of a grid, by `trainability` or else by the untrained FER."""
    top = highest_rate(tuner.code, tuner.noise)
    graph = tuner.graph
    priors = [epsilon0] if epsilon0 is not None else [e for e in EPSILON0_GRID if e < top]
    if for_training and epsilon0 is None:
        priors = [e for e in priors if e <= MOST_TRAINABLE_EPSILON0]
    priors = priors or [top / 2]
    is_graphlike = CodeProblem(tuner.code).is_graphlike
    weights = [1.0]
    if graph.secondary.any():
        trainable = GRAPHLIKE_W_R_GRID if is_graphlike else TRAINABLE_W_R_GRID
        weights = list(trainable if for_training else W_R_GRID)
    if graph.redundant.nnz:  # w_r = 0 tests whether the redundant checks help at all.
        weights.insert(0, 0.0)
    weights = weights if w_r is None else [w_r]
    measure = tuner.trainability if for_training else tuner.grid
    costs = measure(p, affordable_shots(graph, tuner.iterations, 2000), priors, weights)
    row, column = np.unravel_index(np.argmin(costs), costs.shape)
    if for_training and not weights[0] and costs[0].min() <= CLEAR_GAIN * costs.min():
        return priors[np.argmin(costs[0])], 0.0
    if for_training and is_graphlike:
        # Here the score hardly depends on ε0, but weak priors train far better: on a planar code,
        # 200 steps reach a FER of 0.04 from ε0 = 0.4, and about 0.1 from ε0 = 0.2.
        rows, columns = np.nonzero(costs <= CLEAR_GAIN * costs.min())
        column = columns.max()
        row = min(rows[columns == column], key=lambda row: costs[row, column])
    return priors[column], weights[row]


def _plain_weights(tuner: Tuner, recipe: Recipe, hints: Hints, rate: float | None) -> TrainedBP4:
    code = tuner.code
    graph = tuner.graph
    epsilon0 = hints.epsilon0 if recipe.epsilon0 is None else recipe.epsilon0
    w_r = hints.w_r if recipe.w_r is None else recipe.w_r
    if epsilon0 is None or (w_r is None and graph.secondary.any()):
        if rate is None:
            rate = tuner.rate(
                tuner.decoder(epsilon0 or min(0.1, highest_rate(code, tuner.noise)), 0.1)
            )
        epsilon0, w_r = _search(tuner, rate, epsilon0, w_r, recipe.own_start)
    if w_r == 0 and graph.redundant.nnz:
        graph = TannerGraph.from_code(code)
        w_r = None
    w_r = 1.0 if w_r is None else w_r
    return untrained(code, graph, tuner.noise, epsilon0, w_r, tuner.iterations, tuner.rule)


class Preparation(NamedTuple):
    """The initial weights, the error rates to validate at, and the error rates to train at."""

    weights: TrainedBP4
    validation_rates: list[float]
    training_rates: list[float]


def as_resumed(saved: TrainedBP4, noise: Noise, init: TrainedBP4 | None) -> Preparation:
    """Returns what `prepare` chose when a run began, which may have been in an earlier release."""
    history = saved.history
    settings = history.settings or {}
    initial = init
    if initial is None:
        iterations = history.trained_iterations or saved.weights.stages
        epsilon0, w_r = (
            history.epsilon0 or DEFAULT_RATE,
            1.0 if history.w_r is None else history.w_r,
        )
        initial = untrained(
            saved.code, saved.graph, noise, epsilon0, w_r, iterations, saved.weights.rule
        )
    rates = settings["validation"]["rates"], settings["recipe"]["rates"]
    return Preparation(replace(initial, likelihood=saved.likelihood), *rates)


def prepare(
    code: StabilizerCode,
    noise: Noise,
    recipe: Recipe,
    init: TrainedBP4 | None,
    seed: int,
    threads: int | None,
) -> Preparation:
    """Returns the initial weights and the error rates.

    Values that neither the recipe nor the code's config gives are chosen by decoding sampled shots.
    """
    if code.field_bits > 1:
        raise InputError(f"neural BP4 is for qubits, and {code} is a code on qudits")
    if noise.kind == "fixed_weight":
        raise InputError("noise: training needs an error rate, which fixed_weight does not have")
    hints = code.hints
    if recipe.own_start and recipe.overcomplete:
        hints = hints.changed(hints.start)
    if noise.kind != "depolarizing":
        hints = replace(hints, rates=None, epsilon0=None, w_r=None)
    if not recipe.overcomplete or recipe.rule != "sum_product":
        hints = replace(hints, epsilon0=None, w_r=None)
    rates = list(hints.rates) if hints.rates else None
    if init is None:
        graph = TannerGraph.from_code(code, redundant_checks(code) if recipe.overcomplete else None)
        iterations = recipe.iterations or hints.iterations
        tuner = Tuner(code, graph, noise, iterations, seed, threads, recipe.rule)
    else:
        tuner = Tuner(code, init.graph, noise, init.weights.stages, seed, threads)
    if rates is None and recipe.own_start:
        top = replace(tuner, seed=0).training_rate()  # So that runs with any seeds can be compared.
        rates = [float(f"{top * LOWER_RATE:.2g}"), top]
    initial = init or _plain_weights(tuner, recipe, hints, max(rates) if rates else None)
    if rates is None:
        top = tuner.rate(decoder_of([initial]))
        rates = [float(f"{top * 2 / 3:.2g}"), top]
    likelihood = noise.at(code, float(np.mean(rates))).prior
    return Preparation(replace(initial, likelihood=likelihood), rates, [max(rates)])
