"""Scoring a decoder on fixed shots with the fast kernel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.outcomes import OUTCOMES, Referee, failed
from nbp.noise import Noise
from nbp.problem import CodeProblem
from nbp.streams import Stream, generator
from nbp.values import Array

ITERATIONS, GAINED, LOST = range(len(OUTCOMES), len(OUTCOMES) + 3)
SIGNIFICANCE = 2.0


@dataclass(frozen=True)
class Score:
    """For each rate: the four outcomes, iterations, and shots gained and lost since the start."""

    counts: Array

    @property
    def outcomes(self) -> Array:
        counts = self.counts[:, : len(OUTCOMES)]
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    @property
    def fer(self) -> Array:
        return np.asarray(self.outcomes[:, failed(np.arange(len(OUTCOMES)))].sum(axis=1))

    @property
    def iterations(self) -> Array:
        return np.asarray(self.counts[:, ITERATIONS] / self.counts[:, : len(OUTCOMES)].sum(axis=1))

    @property
    def beats_start(self) -> bool:
        """McNemar's test, so that a lucky validation does not replace a better start."""
        gained, lost = self.counts[:, GAINED].sum(), self.counts[:, LOST].sum()
        return bool(gained - lost > SIGNIFICANCE * np.sqrt(gained + lost))


class FixedShots:
    """The same shots for every decoder. The first one scored is the start for the others."""

    def __init__(
        self,
        code: StabilizerCode,
        noise: Noise,
        rates: Sequence[float],
        shots: int,
        seed: int,
        stream: Stream,
        part: slice = slice(None),
    ) -> None:
        self.referee = Referee(CodeProblem(code))
        self.errors = [
            noise.at(code, rate).sample(generator(seed, stream, index), shots)[part].copy()
            for index, rate in enumerate(rates)
        ]
        self.syndromes = [self.referee.syndromes(errors) for errors in self.errors]
        self._start: dict[int, Array] = {}

    def score(self, decoder: Decoder, threads: int | None = None) -> Score:
        counts = []
        for index, errors in enumerate(self.errors):
            result = decoder.decode_batch(self.syndromes[index], threads)
            outcomes = self.referee.outcomes(errors, result.corrections)
            now = failed(outcomes)
            then = self._start.setdefault(index, now)
            changes = [result.iterations.sum(), (then & ~now).sum(), (now & ~then).sum()]
            counts.append([*np.bincount(outcomes, minlength=len(OUTCOMES)), *changes])
        return Score(np.array(counts, np.int64))
