"""BP that retries with a share of the checks repeated."""

from dataclasses import dataclass
from functools import partial

from nbp.decoders.base import Decoder
from nbp.decoders.bp import plain, retry
from nbp.decoders.bp.plain import BPOptions
from nbp.problem import Problem


@dataclass(frozen=True)
class Options(BPOptions):
    attempts: int = 100
    delta: float = 0.1


def build(problem: Problem, options: Options) -> Decoder:
    wrap = partial(
        retry.Augmented, attempts=options.attempts, delta=options.delta, seed=options.seed or 0
    )
    return plain.decoder(problem, options, wrap)
