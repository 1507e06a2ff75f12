"""Belief propagation with plain weights."""

from dataclasses import dataclass

from nbp.decoders.base import Decoder
from nbp.decoders.bp import plain
from nbp.decoders.bp.plain import BPOptions
from nbp.problem import Problem


@dataclass(frozen=True)
class Options(BPOptions):
    pass


def build(problem: Problem, options: Options) -> Decoder:
    return plain.decoder(problem, options)
