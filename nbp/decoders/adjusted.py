"""Rigby et al.'s adjusted and combined decoders, which bring X-Z correlations back to BP2."""

from collections.abc import Sequence

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.engine import Estimate
from nbp.decoders.retry import Augmented
from nbp.decoders.split import SplitDecoder, joint_table
from nbp.noise import log_ratios
from nbp.values import Array


class AdjustedDecoder(SplitDecoder):
    """With no attempts this is the adjusted decoder, and with some the combined one."""

    engines: Sequence[Augmented]

    def __init__(
        self, code: StabilizerCode, engines: Sequence[Augmented], probabilities: Array
    ) -> None:
        super().__init__(code, engines)
        # Equations 56 and 57: Λ of one side's bit, given the other's.
        self._given = [log_ratios(joint_table(probabilities, side)) for side in (0, 1)]

    def _solve(self, syndromes: list[Array]) -> list[Estimate]:
        sides = list(enumerate(self.engines))
        found = [engine.base.run(syndromes[side]) for side, engine in sides]
        for side, engine in sides:
            neither = np.flatnonzero(~found[0].converged & ~found[1].converged)
            engine.resume(found[side], neither, syndromes[side], None)
        for side, engine in sides:
            other = found[1 - side]
            shots = np.flatnonzero(other.converged & ~found[side].converged)
            prior = self._given[side][np.arange(self.code.n), other.symbols[shots]]
            found[side].absorb(shots, engine.run(syndromes[side][shots], prior))
        return found
