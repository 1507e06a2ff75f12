"""Finding where to start: (ε0, w_r), and the error rates to train at."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nbp.codes.hints import Hints
from nbp.codes.overcomplete import redundant_checks
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.bp.trained_bp4 import untrained
from nbp.decoders.trained import decoder_of
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.noise import Noise
from nbp.problem import CodeProblem
from nbp.seeds import Purpose
from nbp.trained import TrainedBP4
from nbp.training.recipe import Recipe
from nbp.training.validation import FixedShots, Sample
from nbp.values import Array

EPSILON0_GRID = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
W_R_GRID = (1.0, 0.5, 0.25, 0.1)
TARGET_FER = 0.1  # Enough failures to learn from, and most of them still curable.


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
        start = untrained(self.code, self.graph, self.noise, epsilon0, w_r, 1, self.rule)
        return decoder_of([start], iterations=self.iterations)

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

    def rate(self, decoder: Decoder) -> float:
        """The error rate at which `decoder` fails on about a tenth of shots, by bisection."""
        low = 1e-4
        high = min(0.3, highest_rate(self.code, self.noise))
        shots = affordable_shots(self.graph, self.iterations, 1000)
        for _ in range(9):
            middle = float(np.sqrt(low * high))
            fer = self._shots(middle, shots).score([decoder], self.threads).fer[0]
            low, high = (middle, high) if fer < TARGET_FER else (low, middle)
        return float(f"{low:.2g}")


def highest_rate(code: StabilizerCode, noise: Noise) -> float:
    """The strength at which the noisiest qubit has an error 7 times in 10."""
    return 0.7e-6 / float(noise.assumed(code, 1e-6).probabilities[:, 1:].sum(axis=1).max())


def _search(
    tuner: Tuner, p: float, epsilon0: float | None, w_r: float | None
) -> tuple[float, float]:
    top = highest_rate(tuner.code, tuner.noise)
    graph = tuner.graph
    priors = (
        [epsilon0] if epsilon0 is not None else [e for e in EPSILON0_GRID if e < top] or [top / 2]
    )
    # A weight of 0 asks whether the derived checks help at all.
    choices = list(W_R_GRID) if graph.secondary.any() else [1.0]
    if graph.redundant.nnz:
        choices.insert(0, 0.0)
    weights = choices if w_r is None else [w_r]
    fer = tuner.grid(p, affordable_shots(graph, tuner.iterations, 2000), priors, weights)
    row, column = np.unravel_index(np.argmin(fer), fer.shape)
    return priors[column], weights[row]


def _plain_start(tuner: Tuner, recipe: Recipe, hints: Hints) -> TrainedBP4:
    code = tuner.code
    graph = tuner.graph
    epsilon0 = hints.epsilon0 if recipe.epsilon0 is None else recipe.epsilon0
    w_r = hints.w_r if recipe.w_r is None else recipe.w_r
    if epsilon0 is None or (w_r is None and graph.secondary.any()):
        guess = tuner.decoder(epsilon0 or min(0.1, highest_rate(code, tuner.noise)), 0.1)
        p = max(hints.rates) if hints.rates else tuner.rate(guess)
        epsilon0, w_r = _search(tuner, p, epsilon0, w_r)
    if w_r == 0 and graph.redundant.nnz:
        graph = TannerGraph.from_code(code)
        w_r = None
    w_r = 1.0 if w_r is None else w_r
    return untrained(code, graph, tuner.noise, epsilon0, w_r, tuner.iterations, tuner.rule)


def prepare(
    code: StabilizerCode,
    noise: Noise,
    recipe: Recipe,
    init: TrainedBP4 | None,
    seed: int,
    threads: int | None,
) -> tuple[TrainedBP4, list[float]]:
    """The weights to start from, and the rates to validate at; the highest is for training.

    What neither the recipe nor the code's config settles is measured.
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
        start = _plain_start(tuner, recipe, hints)
    else:
        tuner = Tuner(code, init.graph, noise, init.weights.stages, seed, threads)
        start = init
    if rates is None:
        top = tuner.rate(decoder_of([start]))
        rates = [float(f"{top * 2 / 3:.2g}"), top]
    return replace(start, likelihood=noise.at(code, float(np.mean(rates))).prior), rates
