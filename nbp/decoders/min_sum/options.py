"""The options of circuit_bp, and what they come to on a given graph."""

from dataclasses import dataclass

from nbp.decoders.min_sum.engine import MAX_BITS, Schedule
from nbp.decoders.min_sum.ensemble import Voting
from nbp.graph import factoring
from nbp.graph.factoring import Factored
from nbp.graph.merging import Merged
from nbp.problem import Problem
from nbp.values import Array, flag, no_effect, number, one_of, whole

PRESETS = ("one_pass", "fast", "accurate")
PASS_ITERATIONS = 8
ACCURATE_MEMBERS = 64
USUAL_AGREE = 16
LONG = 20  # Rounds, about.


@dataclass(frozen=True)
class Options:
    """conf/decoder/circuit_bp.yaml explains each."""

    preset: str = "fast"
    iterations: int | None = None
    legs: int | None = None
    leg_iterations: int = 8
    gamma: float = 0.15
    scale: float | None = None
    offset: float = 0.0
    osd: bool | None = None
    factor: bool = True
    bits: int = MAX_BITS
    members: int | None = None
    jitter: float = 1.2
    quick: int = 0
    agree: int | None = None
    seed: int = 0

    def voting(self) -> Voting:
        usual = ACCURATE_MEMBERS if one_of(self.preset, "preset", PRESETS) == "accurate" else 1
        members = whole(or_default(self.members, usual), "members", 1, 4096)
        agree = whole(or_default(self.agree, USUAL_AGREE), "agree", 1)
        if members == 1 and (self.agree is not None or self.quick):
            no_effect("quick" if self.quick else "agree", "with one member there is no vote")
        is_default = self.members is None and self.agree is None
        return Voting(members, whole(self.quick, "quick"), agree, is_default)

    def schedule(self, factored: Factored, trained_for: int | None = None) -> Schedule:
        """Where every part is an edge, OSD finishes a stuck shot better than more legs do."""
        iterations = trained_for or plain_iterations(factored)
        legs = 1 if factored.graphlike else 3
        osd = self.preset != "one_pass" if self.osd is None else flag(self.osd, "osd")
        if self.preset == "one_pass":
            iterations = trained_for or PASS_ITERATIONS
            legs = 1
        elif not osd:
            legs = 12
        elif factored.graphlike and factored.length > LONG and self.voting().members == 1:
            # Some place in a long record is always stuck, and would use up every iteration.
            iterations = min(iterations, 4)
        gamma = number(self.gamma, "gamma", 0, 0.4)
        return Schedule(
            iterations=whole(or_default(self.iterations, iterations), "iterations", 1, 10**6),
            legs=whole(or_default(self.legs, legs), "legs", 1, 1000),
            leg_iterations=whole(self.leg_iterations, "leg_iterations", 1, 10**4),
            gamma=(-gamma, gamma),
            osd=osd,
            jitter=number(self.jitter, "jitter", 0, 10),
            bits=whole(self.bits, "bits", 4, MAX_BITS),
            seed=whole(self.seed, "seed"),
        )

    def factoring(self, problem: Problem, priors: Array) -> Factored:
        if not flag(self.factor, "factor"):
            return factoring.whole(Merged.of(problem.symptoms, problem.detectors, priors))
        return problem.factored if priors is problem.fault_priors else problem.factor(priors)


def or_default(value: float | None, default: float) -> float:
    return default if value is None else value


def plain_iterations(factored: Factored) -> int:
    return 8 if factored.graphlike else 16


def plain_scale(factored: Factored) -> float:
    return 0.95 if factored.graphlike else 0.9
