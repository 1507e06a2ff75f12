"""Factored, layered min-sum with relay legs."""

from functools import partial

from nbp.decoders.base import Decoder
from nbp.decoders.min_sum.engine import MinSum
from nbp.decoders.min_sum.options import Options, or_default, plain_scale
from nbp.decoders.min_sum.windowed import layered_decoder
from nbp.graph.classes import LayerWeights, one_class
from nbp.problem import Problem
from nbp.values import Array, number

__all__ = ["Options", "build"]


def _engine(options: Options, problem: Problem, priors: Array) -> MinSum:
    factored = options.factoring(problem, priors)
    classes = one_class(factored)
    scale = number(or_default(options.scale, plain_scale(factored)), "scale", 0, 2, strict=True)
    weights = LayerWeights.plain(classes, 2, scale, number(options.offset, "offset", 0, 8))
    return MinSum(
        factored,
        factored.merged.costs(problem.fault_priors),
        classes,
        weights,
        options.schedule(factored),
    )


def build(problem: Problem, options: Options) -> Decoder:
    return layered_decoder(problem, partial(_engine, options), options.voting())
