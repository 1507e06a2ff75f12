"""Seeded random numbers. Each purpose has its own, so no reported shot was seen in training."""

from enum import IntEnum

import numpy as np

from nbp.values import whole


class Purpose(IntEnum):
    """Saved counts and runs go on with the same numbers, so the integers must never change."""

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
    """The generator for one purpose at one place, such as a step, a rank or a chunk."""
    sequence = np.random.SeedSequence(whole(seed, "seed"), spawn_key=(int(purpose), *place))
    return np.random.Generator(np.random.PCG64(sequence))
