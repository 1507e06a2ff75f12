"""Seeded random generators.

Each purpose has an independent stream, so evaluation never reuses the shots of training.
"""

from enum import IntEnum

import numpy as np

from nbp.values import whole


class Purpose(IntEnum):
    """The purpose of a random stream.

    The values must never change, because saved evaluations and training runs resume their streams.
    """

    TRAINING = 1
    VALIDATION = 2
    EVALUATION = 3
    TUNING = 4
    WEIGHTS = 5
    DECODER = 6
    CODE = 7
    SPLITTING = 8
    AUDIT = 9
    CALIBRATION = 10
    STUCK_SHOTS = 11
    SAFETY = 12
    TORCH = 13
    FINISHING = 14


def generator(seed: int, purpose: Purpose, *place: int) -> np.random.Generator:
    """Returns the generator for a purpose. `place` selects a substream, such as a step or chunk."""
    sequence = np.random.SeedSequence(whole(seed, "seed"), spawn_key=(int(purpose), *place))
    return np.random.Generator(np.random.PCG64(sequence))
