"""Relay-BP as Müller et al. (2025) publish it: flooding min-sum with memory."""

from dataclasses import dataclass
from functools import partial

from nbp.decoders.base import Decoder
from nbp.decoders.by_sector import BySector
from nbp.decoders.min_sum.decoder import MinSumDecoder
from nbp.decoders.min_sum.engine import MinSum, Schedule
from nbp.graph import factoring
from nbp.graph.classes import LayerWeights, one_class
from nbp.graph.merging import Merged
from nbp.problem import Problem
from nbp.values import Array, Settings, number, one_of, whole

LEGS = 601  # The legs of Relay-BP-5. Revision 1 had the 301 legs of Relay-BP-1 as its default.


@dataclass(frozen=True)
class RelayOptions:
    """The options shared by nbp's "relay" and by "relay_bp", which runs the authors' package."""

    solutions: int
    iterations: int
    gamma0: float
    legs: int
    leg_iterations: int
    gamma_low: float
    gamma_high: float
    seed: int = 0
    # "apart" (the default) decodes the X and Z sectors separately, and "both" decodes them jointly.
    sides: str | None = None


@dataclass(frozen=True)
class Options(RelayOptions):
    def settled(self, problem: Problem) -> Settings:
        """Returns the revision for a result file.

        Revision 2 changed only the default number of legs, so a decoder with any other number of
        legs records no revision.
        """
        return {"revision": 2} if self.legs == LEGS else {}


def _engine(schedule: Schedule, gamma0: float, problem: Problem, priors: Array) -> MinSum:
    factored = factoring.whole(Merged.of(problem.symptoms, problem.detectors, priors))
    classes = one_class(factored)
    weights = LayerWeights.plain(classes, 2, 1.0)
    weights.memory[0] = gamma0
    return MinSum(factored, factored.merged.costs(problem.fault_priors), classes, weights, schedule)


def build(problem: Problem, options: Options) -> Decoder:
    low = number(options.gamma_low, "gamma_low", -0.99, 0.99)
    schedule = Schedule(
        iterations=whole(options.iterations, "iterations", 1, 10**6),
        legs=whole(options.legs, "legs", 1, 10**4),
        leg_iterations=whole(options.leg_iterations, "leg_iterations", 1, 10**4),
        gamma=(low, number(options.gamma_high, "gamma_high", low, 0.99)),
        solutions=whole(options.solutions, "solutions", 1),
        parallel=True,
        osd=False,
        seed=whole(options.seed, "seed"),
    )
    engine_for = partial(_engine, schedule, number(options.gamma0, "gamma0", -0.99, 0.99))
    if one_of(options.sides or "apart", "sides", ("apart", "both")) == "both":
        return MinSumDecoder(problem, engine_for)
    return BySector(problem, partial(MinSumDecoder, engine_for=engine_for))
