"""BP that retries with a biased prior on one qubit of an unsatisfied check."""

from dataclasses import dataclass
from functools import partial

from nbp.decoders.base import Decoder
from nbp.decoders.bp import plain, retry
from nbp.decoders.bp.plain import BPOptions
from nbp.problem import Problem
from nbp.values import one_of


@dataclass(frozen=True)
class Options(BPOptions):
    attempts: int = 100


def build(problem: Problem, options: Options) -> Decoder:
    one_of(options.base, "base", ("bp4", "supernode"))
    wrap = partial(retry.Feedback, attempts=options.attempts, seed=options.seed or 0)
    return plain.decoder(problem, options, wrap)
