"""Boosting (Kwak et al., 2023): later iterations learn from the shots that are still stuck."""

from dataclasses import replace
from typing import cast

import numpy as np

from nbp.decoders.base import Decoder
from nbp.decoders.trained import decoder_of
from nbp.graph.classes import LayerWeights
from nbp.neural.neural_layered import NeuralLayeredBP
from nbp.neural.unrolled import as_arrays
from nbp.problem import Problem, Shots
from nbp.rare.audit import lightest
from nbp.rare.faults import Examiner, Faults
from nbp.rare.shrinking import Shrinking
from nbp.trained import TrainedLayers

PIECE = 2000  # Shots that are sampled at a time.
MOST_SAMPLED = 400  # For each stuck shot that is wanted.
SEARCHED = 8  # Shots of the search for light sets, likewise.


def _stuck(decoder: Decoder, shots: Shots, threads: int) -> Shots:
    """They go by the syndrome alone: picking the failures would teach the less likely class."""
    return shots.take(np.flatnonzero(~decoder.predict(shots.syndromes, threads).converged))


def _joined(parts: list[Shots]) -> Shots:
    events, flips, _ = zip(*parts, strict=True)
    return Shots(np.vstack(events), np.vstack(flips))


def _sampled(decoder: Decoder, count: int, rng: np.random.Generator, threads: int) -> Shots:
    """About `count` stuck shots, or any shots if none gets stuck."""
    parts: list[Shots] = []
    while sum(part.size for part in parts) < count and len(parts) * PIECE < MOST_SAMPLED * count:
        shots = decoder.problem.sample(rng, PIECE)
        parts.append(_stuck(decoder, shots, threads))
    stuck = _joined(parts)
    return stuck if stuck.size else shots


def _light(decoder: Decoder, count: int, rng: np.random.Generator, threads: int) -> Shots:
    """The audit's failing sets, which are the kind that is left at low noise."""
    problem = decoder.problem
    faults = Faults(problem)
    search = Shrinking(Examiner(faults, decoder, threads), rng)
    sets = faults.stacked(faults.empty(0), *search.failing_sets(SEARCHED * count))
    flips = faults.flips(lightest(faults, sets, count))
    shots = Shots(flips[:, : problem.detectors], flips[:, problem.detectors :])
    return _stuck(decoder, shots, threads)


class StuckShots:
    """Stage `number` trains its block of iterations on `count` shots of `problem`.

    A share `light` of each batch is the audit's sets.
    """

    def __init__(
        self,
        number: int,
        network: NeuralLayeredBP,
        kept: TrainedLayers,
        problem: Problem,
        count: int,
        light: float,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        self._network = network
        self._kept = kept
        self._share = light
        length = kept.weights.stages - 1
        self._rows = slice((number - 1) * length, number * length)  # Of `later`.
        frozen = kept.all_iterations.rows(slice(number * length))
        network._go_on(frozen, cast(LayerWeights, kept.later).rows(self._rows))
        there = replace(kept, problem=problem, priors=None)  # type: ignore[arg-type]
        decoder = decoder_of([there], "one_pass", iterations=frozen.stages)
        self._sampled = _sampled(decoder, count, rng, threads)
        self._light = _light(decoder, count if light else 0, rng, threads)

    def batch(self, rng: np.random.Generator, count: int) -> Shots:
        light = min(round(self._share * count), self._light.size)
        parts = (self._sampled, count - light), (self._light, light)
        return _joined([shots.take(rng.choice(shots.size, taken)) for shots, taken in parts])

    def trained(self) -> TrainedLayers:
        later = cast(LayerWeights, self._kept.later)
        own = LayerWeights(**as_arrays(self._network.weights()))
        before = later.rows(slice(self._rows.start))
        after = later.rows(slice(self._rows.stop, None))
        return replace(self._kept, later=before.then(own).then(after))
