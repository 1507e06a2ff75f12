"""Belief propagation with plain weights."""

from dataclasses import dataclass

from nbp.decoders import plain_bp
from nbp.decoders.base import Decoder
from nbp.decoders.plain_bp import BPOptions
from nbp.problem import Problem


@dataclass(frozen=True)
class Options(BPOptions):
    pass


def build(problem: Problem, options: Options) -> Decoder:
    return plain_bp.decoder(problem, options)
