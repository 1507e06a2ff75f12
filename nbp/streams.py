"""Random streams. Each purpose has its own, so no reported shot was seen in training."""

from enum import IntEnum

import numpy as np

from nbp.values import whole


class Stream(IntEnum):
    TRAINING = 1
    VALIDATION = 2
    EVALUATION = 3
    TUNING = 4
    WEIGHTS = 5
    DECODER = 6
    CODE = 7


def generator(seed: int, stream: Stream, *place: int) -> np.random.Generator:
    """The generator for one place (a step, a rank, a chunk) in a stream."""
    sequence = np.random.SeedSequence(whole(seed, "seed"), spawn_key=(int(stream), *place))
    return np.random.Generator(np.random.PCG64(sequence))
