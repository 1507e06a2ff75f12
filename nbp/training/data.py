"""Training shots, sampled on the fly. A batch depends on the seed, step, rank and weights alone."""

from collections.abc import Callable, Sequence

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.outcomes import Referee
from nbp.noise import Noise
from nbp.problem import CodeProblem
from nbp.streams import Stream, generator
from nbp.values import Array


class TrainingShots:
    """Equal shares of `batch` errors at each rate, picked from a pool `pool` times as large."""

    def __init__(
        self,
        code: StabilizerCode,
        noise: Noise,
        rates: Sequence[float],
        batch: int,
        pool: int,
        seed: int,
    ) -> None:
        self.rates = list(rates)
        self.channels = [noise.at(code, rate) for rate in rates]
        self.batch, self.pool, self.seed, self.referee = (
            batch,
            pool,
            seed,
            Referee(CodeProblem(code)),
        )

    def draw(self, step: int, rank: int, decoder: Callable[[], Decoder], threads: int) -> Array:
        """With a pool, a shot's chance grows as the square of the iterations that it needs now."""
        rng = generator(self.seed, Stream.TRAINING, rank, step)
        shares = np.array_split(np.arange(self.batch * self.pool), len(self.channels))
        errors = np.vstack(
            [c.sample(rng, len(s)) for c, s in zip(self.channels, shares, strict=True)]
        )
        if self.pool == 1:
            return errors
        result = decoder().decode_batch(self.referee.syndromes(errors), threads)
        # By the syndrome alone: picking the failures would teach the less likely class.
        hardness = (result.iterations + 1e-3) ** 2
        return errors[np.argsort(rng.exponential(size=len(errors)) / hardness)[: self.batch]]
