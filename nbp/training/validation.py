"""Scores a decoder on fixed shots, running it as its users would.

Each decoder is compared shot by shot with a *baseline*, which in training is the decoder with the
initial weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nbp.decoders.base import Decoder, DecodeResult, Prediction
from nbp.decoders.outcomes import OUTCOMES, Referee, answer, failed
from nbp.formats.shots.recordings import Recording
from nbp.problem import Problem, Shots
from nbp.seeds import Purpose, generator
from nbp.values import Array

# The columns of `Score.counts` after the outcomes: the total iterations, the shots that only the
# baseline fails on, and the shots that only this decoder fails on.
ITERATIONS, GAINED, LOST = range(len(OUTCOMES), len(OUTCOMES) + 3)
SIGNIFICANCE = 2.0  # Standard deviations.


@dataclass(frozen=True)
class Score:
    """A decoder's results on one or more sets of shots.

    `counts` has a row for each set. Its columns are the numbers of exact, degenerate, flagged and
    unflagged shots (the `OUTCOMES`), followed by `ITERATIONS`, `GAINED` and `LOST`.
    """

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
        """Whether the decoder fails significantly more often than the baseline on any set."""
        gained = self.counts[:, GAINED]
        lost = self.counts[:, LOST]
        return bool((lost - gained > SIGNIFICANCE * np.sqrt(gained + lost)).any())

    def beats_baseline(self) -> bool:
        """Tells whether the decoder is significantly better than the baseline, by McNemar's test.

        Without the test, trained weights that scored well by chance could replace initial weights
        that are in fact better.
        """
        gained = self.counts[:, GAINED].sum()
        lost = self.counts[:, LOST].sum()
        return not self.is_worse and bool(gained - lost > SIGNIFICANCE * np.sqrt(gained + lost))


@dataclass(frozen=True)
class Sample:
    """A set of shots to score on: the recording if there is one, or else `count` sampled shots."""

    label: str
    problem: Problem
    count: int
    recording: Recording | None = None

    def shots(self, rng: np.random.Generator) -> Shots:
        if self.recording is not None:
            return self.recording.shots()
        return self.problem.sample(rng, self.count)


class FixedShots:
    """Scores every decoder on the same shots.

    The first decoder that is scored under a `name` is the baseline for all scores with that name.
    """

    def __init__(
        self, samples: Sequence[Sample], seed: int, purpose: Purpose, part: slice = slice(None)
    ) -> None:
        self.referee = Referee(samples[0].problem)
        self.shots = [
            sample.shots(generator(seed, purpose, index)).take(part)
            for index, sample in enumerate(samples)
        ]
        self.syndromes = [self.referee.events(shots) for shots in self.shots]
        self._baselines: dict[tuple[str, int], Array] = {}

    def decode(
        self, decoders: Sequence[Decoder], threads: int | None
    ) -> list[DecodeResult | Prediction]:
        """Returns the answers of `decoders`, which has one decoder for each sample."""
        jobs = zip(decoders, self.shots, self.syndromes, strict=True)
        return [answer(decoder, shots, syndromes, threads) for decoder, shots, syndromes in jobs]

    def score(self, decoders: Sequence[Decoder], threads: int | None, name: str = "") -> Score:
        """Returns the score of `decoders`, which has one decoder for each sample."""
        return self.score_answers(self.decode(decoders, threads), name)

    def score_answers(self, answers: Sequence[DecodeResult | Prediction], name: str = "") -> Score:
        """Returns the score of the answers that `decode` has returned."""
        counts = []
        for index, (shots, found) in enumerate(zip(self.shots, answers, strict=True)):
            outcomes = self.referee.judge(shots, found)
            now = failed(outcomes)
            then = self._baselines.setdefault((name, index), now)
            changes = [int(found.iterations.sum()), (then & ~now).sum(), (now & ~then).sum()]
            counts.append([*np.bincount(outcomes, minlength=len(OUTCOMES)), *changes])
        return Score(np.array(counts, np.int64))
