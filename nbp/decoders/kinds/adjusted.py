"""Rigby et al.'s adjusted and combined decoders, which bring X-Z correlations back to BP2."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nbp.decoders.base import Decoder
from nbp.decoders.bp import plain
from nbp.decoders.bp.plain import BPOptions
from nbp.decoders.bp.retry import Augmented
from nbp.decoders.engine import Estimate
from nbp.decoders.split import SplitDecoder, joint_table
from nbp.noise import log_ratios
from nbp.problem import Problem
from nbp.values import Array


@dataclass(frozen=True)
class Options:
    epsilon0: float | str | None = None
    iterations: int = 100
    attempts: int = 0
    delta: float = 0.0
    seed: int = 0


class AdjustedDecoder(SplitDecoder):
    """The adjusted decoder if `attempts` is 0, and otherwise the combined decoder.

    If BP2 converges in only one of the X and Z sectors, the other sector is decoded again with
    priors conditioned on that correction. The combined decoder also retries with repeated checks.
    """

    engines: Sequence[Augmented]
    _takes_priors = False

    def __init__(
        self, problem: Problem, engines: Sequence[Augmented], probabilities: Array
    ) -> None:
        super().__init__(problem, engines)
        # Equations 56 and 57: Λ of a qubit's X bit given its Z bit, and of Z given X.
        self._given = [log_ratios(joint_table(probabilities, sector)) for sector in (0, 1)]

    def _solve(self, syndromes: list[Array], priors: Array | None) -> list[Estimate]:
        sectors = list(enumerate(self.engines))
        found = [engine.base.run(syndromes[sector]) for sector, engine in sectors]
        for sector, engine in sectors:
            neither = np.flatnonzero(~found[0].converged & ~found[1].converged)
            engine.resume(found[sector], neither, syndromes[sector], None)
        for sector, engine in sectors:
            other = found[1 - sector]
            shots = np.flatnonzero(other.converged & ~found[sector].converged)
            prior = self._given[sector][np.arange(self.code.n), other.symbols[shots]]
            found[sector].absorb(shots, engine.run(syndromes[sector][shots], prior))
        return found


def build(problem: Problem, options: Options) -> Decoder:
    unweighted = BPOptions(base="bp2", epsilon0=options.epsilon0, iterations=options.iterations)
    engines = [
        Augmented(base, options.attempts, options.delta, options.seed)
        for base in plain.sector_engines(problem, unweighted)
    ]
    channel = plain.assumed_channel(problem, options.epsilon0)
    return AdjustedDecoder(problem, engines, channel.probabilities)
