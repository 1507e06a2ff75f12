"""The options of circuit_bp, and the min-sum schedule that they give on a graph."""

from dataclasses import dataclass

from nbp.decoders.min_sum.engine import MinSum, Schedule
from nbp.decoders.min_sum.layout import MAX_BITS
from nbp.graph import factoring
from nbp.graph.classes import LayerWeights, one_class
from nbp.graph.factoring import Factored
from nbp.graph.heralds import Heralds
from nbp.graph.merging import Merged
from nbp.problem import Problem
from nbp.values import Array, Settings, flag, no_effect, number, one_of, whole

PRESETS = ("one_pass", "fast", "accurate")
PASS_ITERATIONS = 8
# Up to this many detectors, the ensemble solves an unconverged shot in less time than Relay-BP.
FEW_DETECTORS = 200
REVISION = 3


@dataclass(frozen=True)
class Options:
    """The options of circuit_bp. conf/decoder/circuit_bp.yaml explains each."""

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
    quick: int = 0  # An answer of BP within this many iterations skips the ensemble.
    agree: int | None = None  # The size of the ensemble after its first tier of members.
    seed: int = 0

    def check(self) -> None:
        """Rejects an invalid preset or ensemble option, and warns of options with no effect."""
        one_of(self.preset, "preset", PRESETS)
        whole(or_default(self.members, 1), "members", 1, 4096)
        whole(or_default(self.agree, 1), "agree", 1)
        whole(self.quick, "quick")
        if not self.has_ensemble and (self.agree is not None or self.quick):
            no_effect("quick" if self.quick else "agree", "with one member there is no ensemble")

    @property
    def uses_osd(self) -> bool:
        """Whether OSD or matching solves the shots on which BP does not converge."""
        return self.preset != "one_pass" if self.osd is None else flag(self.osd, "osd")

    @property
    def has_ensemble(self) -> bool:
        if self.members is not None:
            return self.members > 1
        return self.preset == "accurate" or (self.preset == "fast" and self.uses_osd)

    @property
    def allows_segments(self) -> bool:
        """Whether long shots are decoded again only in their low-confidence time segments."""
        return self.preset == "fast" and self.members is None and self.uses_osd

    def revision(self) -> Settings:
        """Returns the decoder's revision, which a result file records.

        The revision keeps apart the counts of decoder versions that give different answers.
        """
        return {"revision": REVISION} if self.has_ensemble or self.uses_osd else {}

    def heralds(self, problem: Problem) -> Heralds | None:
        """Returns the problem's erasure flags, which are converted into per-shot priors.

        The flags are used only by a decoder that has both the ensemble and OSD or matching. For
        other decoders, and if there are no flags, the result is None.
        """
        if not (self.has_ensemble and self.uses_osd):
            return None
        return Heralds.of(problem.symptoms, problem.detectors, problem.fault_priors)

    def untrained(self, factored: Factored, costs: Array) -> MinSum:
        classes = one_class(factored)
        scale = number(or_default(self.scale, plain_scale(factored)), "scale", 0, 2, strict=True)
        weights = LayerWeights.plain(classes, 2, scale, number(self.offset, "offset", 0, 8))
        return MinSum(factored, costs, classes, weights, self.schedule(factored))

    def schedule(self, factored: Factored, trained_for: int | None = None) -> Schedule:
        """Returns the min-sum schedule. `trained_for` is the number of trained iterations.

        A graphlike model gets one leg by default, because matching solves its unconverged shots
        better than further legs do.
        """
        iterations = trained_for or plain_iterations(factored)
        legs = 1 if factored.graphlike else 3
        osd = self.uses_osd
        if self.preset == "one_pass":
            iterations = trained_for or PASS_ITERATIONS
            legs = 1
        elif not osd:
            legs = 12
        elif self.preset == "fast" and self.members is None and factored.detectors <= FEW_DETECTORS:
            iterations = min(iterations, PASS_ITERATIONS)
            legs = 1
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
