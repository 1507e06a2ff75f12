"""nbp's circuit decoder with untrained weights. min_sum/plan.py lists its steps."""

from functools import partial

from nbp.decoders.base import Decoder
from nbp.decoders.min_sum.options import Options
from nbp.decoders.min_sum.plan import Plan, Solver, plan_for
from nbp.decoders.min_sum.windows.circuit_decoder import CircuitDecoder
from nbp.problem import Problem
from nbp.values import Array

__all__ = ["Options", "build"]


def plan(options: Options, problem: Problem, priors: Array) -> Plan:
    """Returns the plan for a problem. `priors` decide which of its errors can occur."""
    factored = options.factoring(problem, priors)
    costs = factored.merged.costs(problem.fault_priors)
    return plan_for(options, factored, costs, options.untrained)


def _engine(options: Options, problem: Problem, priors: Array) -> Solver:
    return plan(options, problem, priors).engine()


def build(problem: Problem, options: Options) -> Decoder:
    options.check()
    return CircuitDecoder(problem, partial(_engine, options), options)
