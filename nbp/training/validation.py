"""Scoring a decoder on fixed shots, as its users run it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nbp.decoders.base import Decoder
from nbp.decoders.outcomes import OUTCOMES, Referee, answer, failed
from nbp.formats.shots.recordings import Recording
from nbp.problem import Problem, Shots
from nbp.seeds import Purpose, generator
from nbp.values import Array

ITERATIONS, GAINED, LOST, START_ITERATIONS = range(len(OUTCOMES), len(OUTCOMES) + 4)
SIGNIFICANCE = 2.0
WORK_EXPONENT = 0.23  # Half the iterations are worth 15% of the failures.


@dataclass(frozen=True)
class Score:
    """A row for each set of shots: the four outcomes, and then the columns named above."""

    counts: Array

    @property
    def shots(self) -> Array:
        return np.asarray(self.counts[:, : len(OUTCOMES)].sum(axis=1))

    @property
    def outcomes(self) -> Array:
        return np.asarray(self.counts[:, : len(OUTCOMES)] / self.shots[:, None])

    @property
    def fer(self) -> Array:
        return np.asarray(self.outcomes[:, failed(np.arange(len(OUTCOMES)))].sum(axis=1))

    @property
    def flagged(self) -> Array:
        """The share of shots that did not converge."""
        return np.asarray(self.outcomes[:, OUTCOMES.index("flagged")])

    @property
    def iterations(self) -> Array:
        return np.asarray(self.counts[:, ITERATIONS] / self.shots)

    @property
    def is_worse(self) -> bool:
        """Whether it clearly fails more often than the start on any set."""
        gained = self.counts[:, GAINED]
        lost = self.counts[:, LOST]
        return bool((lost - gained > SIGNIFICANCE * np.sqrt(gained + lost)).any())

    def cost(self, work_exponent: float) -> float:
        """Of two decoders, the one with the lower cost is kept."""
        return float(self.fer.sum() * self.iterations.sum() ** work_exponent)

    def beats_start(self, work_exponent: float = 0) -> bool:
        """McNemar's test, so that a lucky validation does not replace a better start.

        Less work counts as shots gained, but it never excuses more failures.
        """
        if self.is_worse:
            return False
        gained = self.counts[:, GAINED]
        lost = self.counts[:, LOST]
        work = (self.counts[:, ITERATIONS].sum() + 1) / (self.counts[:, START_ITERATIONS].sum() + 1)
        lead = gained.sum() - lost.sum()
        saved = (self.fer * self.shots).sum() * (1 - work**work_exponent)
        return bool(lead > 0 and lead + saved > SIGNIFICANCE * np.sqrt((gained + lost).sum()))


@dataclass(frozen=True)
class Sample:
    """A set of shots to score on: `count` from the problem, or else a recording."""

    label: str
    problem: Problem
    count: int
    recording: Recording | None = None

    def shots(self, rng: np.random.Generator) -> Shots:
        if self.recording is not None:
            return self.recording.shots()
        return self.problem.sample(rng, self.count)


class FixedShots:
    """The same shots for every decoder. The first one scored under a name is that name's start."""

    def __init__(
        self, samples: Sequence[Sample], seed: int, purpose: Purpose, part: slice = slice(None)
    ) -> None:
        self.referee = Referee(samples[0].problem)
        self.shots = [
            sample.shots(generator(seed, purpose, index)).take(part)
            for index, sample in enumerate(samples)
        ]
        self.syndromes = [self.referee.events(shots) for shots in self.shots]
        self._starts: dict[tuple[str, int], tuple[Array, int]] = {}

    def score(self, decoders: Sequence[Decoder], threads: int | None, name: str = "") -> Score:
        """`decoders` has one for each sample."""
        counts = []
        for index, (shots, decoder) in enumerate(zip(self.shots, decoders, strict=True)):
            found = answer(decoder, shots, self.syndromes[index], threads)
            outcomes = self.referee.judge(shots, found)
            now = failed(outcomes)
            work = int(found.iterations.sum())
            then, work_then = self._starts.setdefault((name, index), (now, work))
            changes = [work, (then & ~now).sum(), (now & ~then).sum(), work_then]
            counts.append([*np.bincount(outcomes, minlength=len(OUTCOMES)), *changes])
        return Score(np.array(counts, np.int64))
