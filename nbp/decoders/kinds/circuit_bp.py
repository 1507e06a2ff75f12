"""Factored, layered min-sum with relay legs."""

from functools import partial

from nbp.decoders.base import Decoder
from nbp.decoders.min_sum.cascade import Cascade
from nbp.decoders.min_sum.engine import MinSum
from nbp.decoders.min_sum.options import Options
from nbp.decoders.min_sum.windowed import layered_decoder
from nbp.problem import Problem
from nbp.values import Array

__all__ = ["Options", "build"]


def _engine(options: Options, problem: Problem, priors: Array) -> MinSum | Cascade:
    factored = options.factoring(problem, priors)
    return options.engine(options.untrained(factored, factored.merged.costs(problem.fault_priors)))


def build(problem: Problem, options: Options) -> Decoder:
    options.check()
    return layered_decoder(problem, partial(_engine, options), options)
