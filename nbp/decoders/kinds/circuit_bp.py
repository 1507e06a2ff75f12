"""Factored, layered min-sum with relay legs."""

from functools import partial

from nbp.decoders.base import Decoder
from nbp.decoders.min_sum.options import Options, Solver
from nbp.decoders.min_sum.windowed import layered_decoder
from nbp.problem import Problem
from nbp.values import Array

__all__ = ["Options", "build"]


def _engine(options: Options, problem: Problem, priors: Array) -> Solver:
    factored = options.factoring(problem, priors)
    return options.engine(factored, factored.merged.costs(problem.fault_priors), options.untrained)


def build(problem: Problem, options: Options) -> Decoder:
    options.check()
    return layered_decoder(problem, partial(_engine, options), options)
