"""Training shots, sampled on the fly. A batch depends on the seed, step, rank and weights alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nbp.decoders.base import Decoder
from nbp.decoders.outcomes import Referee
from nbp.formats.shots.recordings import Recording
from nbp.problem import Problem, Shots
from nbp.values import Array

DISPUTED = 30  # A shot whose answer is disputed is as hard as one of so many iterations.


@dataclass
class TrainingShots:
    """Equal shares from each problem. They differ only in the strength of the noise.

    A `second_opinion` shows where BP has converged soon, but to a wrong class.
    """

    problems: Sequence[Problem]
    recording: Recording | None = None
    second_opinion: Decoder | None = None

    def pool(self, rng: np.random.Generator, count: int, recorded_share: float = 0) -> Shots:
        parts = []
        if self.recording is not None:
            wanted = min(int(recorded_share * count), len(self.recording))
            parts.append(self.recording.shots(rng.permutation(len(self.recording))[:wanted]))
            count -= wanted
        shares = np.array_split(np.arange(count), len(self.problems))
        for problem, share in zip(self.problems, shares, strict=True):
            parts.append(problem.sample(rng, len(share)))
        columns = zip(*parts, strict=True)
        return Shots(*(None if bits[0] is None else np.vstack(bits) for bits in columns))

    def hardness(self, shots: Shots, decoder: Decoder, threads: int) -> Array:
        """The square of the iterations that each shot needs.

        It goes by the syndrome alone: picking the failures would teach the less likely class.
        """
        events = Referee(self.problems[0]).events(shots)
        found = decoder.predict(events, threads)
        if self.second_opinion is not None:
            asked = np.flatnonzero(found.converged & (found.iterations > 1))
            theirs = self.second_opinion.predict(events[asked], threads).observables
            found.iterations[asked[(theirs != found.observables[asked]).any(axis=1)]] = DISPUTED
        return np.asarray((found.iterations + 1e-3) ** 2)


def harder(rng: np.random.Generator, hardness: Array, count: int) -> Array:
    """The places of `count` shots, each with a chance that grows with its hardness."""
    return np.argsort(rng.exponential(size=len(hardness)) / hardness)[:count]
