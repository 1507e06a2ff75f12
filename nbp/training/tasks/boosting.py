"""Boosting (Kwak et al., 2023): trains later iterations on the shots that have not converged."""

from dataclasses import replace
from typing import cast

import numpy as np

from nbp.decoders.base import Decoder
from nbp.decoders.trained import decoder_of
from nbp.graph.classes import LayerWeights
from nbp.neural.neural_layered import NeuralLayeredBP
from nbp.problem import ModelProblem, Shots
from nbp.rare.audit import smallest_sets
from nbp.rare.faults import Examiner, FaultTable
from nbp.rare.shrinking import Shrinking
from nbp.trained import TrainedLayers
from nbp.training.data import TrainingShots, joined

PIECE = 2000  # Shots that are sampled at a time.
MOST_SAMPLED = 400  # The most shots that are sampled for each unconverged shot that is wanted.
SEARCHED = 8  # The search for low-weight failing sets decodes so many shots per set that is wanted.


def _unconverged(decoder: Decoder, shots: Shots, threads: int) -> Shots:
    """Returns the shots on which the decoder does not converge.

    This selection depends on the syndrome alone. Selecting the shots that the decoder gets wrong
    would train it to prefer the less likely logical class.
    """
    return shots.take(np.flatnonzero(~decoder.predict(shots.syndromes, threads).converged))


def _sampled(
    decoder: Decoder, source: TrainingShots, count: int, rng: np.random.Generator, threads: int
) -> Shots:
    """Returns about `count` unconverged shots, or any shots if every shot converges."""
    parts: list[Shots] = []
    while sum(part.size for part in parts) < count and len(parts) * PIECE < MOST_SAMPLED * count:
        shots = source.sample(decoder.problem, rng, PIECE)
        parts.append(_unconverged(decoder, shots, threads))
    found = joined(parts)
    return found if found.size else shots


def _low_weight(
    decoder: Decoder, source: TrainingShots, count: int, rng: np.random.Generator, threads: int
) -> Shots:
    """Returns unconverged shots of few faults, found by the search of `nbp audit`.

    Such low-weight failing sets dominate the failure rate at low noise.
    """
    problem = decoder.problem
    faults = FaultTable(problem)
    search = Shrinking(Examiner(faults, decoder, threads), rng)
    sets = faults.stacked(faults.empty(0), *search.failing_sets(SEARCHED * count))
    sets = smallest_sets(faults, sets, count)
    flips = faults.flips(sets)
    errors = source.components(faults.as_symbols(sets)) if source.with_errors else None
    shots = Shots(flips[:, : problem.detectors], flips[:, problem.detectors :], errors)
    return _unconverged(decoder, shots, threads)


class BoostingPhase:
    """A later phase, which trains one more block of iterations on the unconverged shots.

    Args:
        number: The number of the phase, from 1.
        network: The network. Its parameters are set to train the iterations of this phase.
        kept: The best weights of the earlier phases.
        initial: The weights of all later phases before any training.
        source: Where shots are sampled from.
        count: About how many unconverged shots to collect.
        low_weight_share: The share of each batch that is low-weight sets of faults from an audit.
    """

    def __init__(
        self,
        number: int,
        network: NeuralLayeredBP,
        kept: TrainedLayers,
        initial: LayerWeights,
        source: TrainingShots,
        count: int,
        low_weight_share: float,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        self._network = network
        self._kept = kept
        self._share = low_weight_share
        length = kept.weights.stages - 1
        self._rows = slice((number - 1) * length, number * length)  # Rows of `kept.later`.
        frozen = kept.all_iterations.rows(slice(number * length))
        network._select_iterations(frozen, initial.rows(self._rows))
        there = replace(kept, problem=cast(ModelProblem, source.problems[0]), priors=None)
        decoder = decoder_of([there], "one_pass", iterations=frozen.stages)
        self._sampled = _sampled(decoder, source, count, rng, threads)
        self._low_weight = _low_weight(
            decoder, source, count if low_weight_share else 0, rng, threads
        )

    def shares(self, count: int) -> list[tuple[Shots, int]]:
        few = min(round(self._share * count), self._low_weight.size)
        return [(self._sampled, count - few), (self._low_weight, few)]

    def batch(self, rng: np.random.Generator, count: int) -> Shots:
        return joined([x.take(rng.choice(x.size, taken)) for x, taken in self.shares(count)])

    def trained(self) -> TrainedLayers:
        later = cast(LayerWeights, self._kept.later)
        before = later.rows(slice(self._rows.start))
        after = later.rows(slice(self._rows.stop, None))
        return replace(self._kept, later=before.then(self._network._learned_rows()).then(after))
