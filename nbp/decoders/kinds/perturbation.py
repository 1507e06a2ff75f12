"""BP that retries with randomly perturbed priors on the qubits of an unsatisfied check."""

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
    delta: float = 0.1


def build(problem: Problem, options: Options) -> Decoder:
    one_of(options.base, "base", ("bp4", "supernode"))
    wrap = partial(
        retry.Perturbed, attempts=options.attempts, delta=options.delta, seed=options.seed or 0
    )
    return plain.decoder(problem, options, wrap)
