"""Resolves the options of circuit_bp and a graph into a plan: the steps that the decoder runs.

All decisions about which steps run, and all thresholds between the steps, are in this file.
`nbp info circuit=...` prints the plan, and benchmarks/shortcuts.py measures what each step gains.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nbp.decoders.min_sum.cascade import Cascade
from nbp.decoders.min_sum.engine import NEVER, MinSum
from nbp.decoders.min_sum.logical_weight import has_large_distance
from nbp.decoders.min_sum.matching import Matching
from nbp.decoders.min_sum.options import Options
from nbp.decoders.min_sum.sector_bp import SectorBP
from nbp.decoders.min_sum.segments import Segmentation, SegmentDecoder, segmentation_of
from nbp.decoders.min_sum.steps.batch import Step
from nbp.decoders.min_sum.steps.bp import Escalation, RunBP
from nbp.decoders.min_sum.steps.ensemble import Tier, TieredEnsemble
from nbp.decoders.min_sum.steps.first_pass import PlainMatching, SectorPass
from nbp.decoders.min_sum.steps.half_distance import HalfDistance
from nbp.decoders.min_sum.steps.searches import PairSearch, PriorOSD
from nbp.graph import factoring
from nbp.graph.factoring import Factored
from nbp.values import Array

BPFor = Callable[[Factored, Array], MinSum]  # Builds the min-sum engine from a graph and its costs.
Solver = MinSum | Cascade | SegmentDecoder


@dataclass(frozen=True)
class Thresholds:
    """When a shot goes on to the ensemble, and how large the ensemble grows.

    Attributes:
        slow: The ensemble runs if BP takes more iterations than this.
        first_members: The size of the ensemble after its first tier, BP's own attempt included.
        members: The largest size of the ensemble.
        gap: The logical gap, in nats, at which the ensemble stops.
        later_gap: Replaces `gap` after the first tier, when the gap fluctuates less.
        first_iterations: If set, the first tier's members run only this many iterations.
        margin: The logical gap, in nats, at which a plain matching is accepted. Plain matching
            ignores Y errors' correlations, so `Matching.safe_gap` adds a further amount for them.
        small_gap: The ensemble runs if the plain matching's gap is below this many nats.
    """

    slow: int
    first_members: int
    members: int
    gap: float
    later_gap: float | None = None
    first_iterations: int | None = None
    margin: float = 0
    small_gap: float = 0


# The thresholds for each preset and kind of model. They were tuned on surface, colour and bicycle
# codes. For example, with a margin of 3 nats in place of 5, `fast` had about 12% more logical
# errors on unrotated surface codes of distance 5 to 9.
THRESHOLDS = {
    ("fast", "graphlike"): Thresholds(NEVER, 4, 16, gap=3, margin=5, small_gap=1),
    ("fast", "hypergraph"): Thresholds(6, 4, 16, gap=3, first_iterations=6),
    ("fast", "mostly Y"): Thresholds(0, 8, 32, gap=3, margin=3),
    ("accurate", "graphlike"): Thresholds(NEVER, 8, 64, gap=6, later_gap=2, margin=6, small_gap=6),
    ("accurate", "hypergraph"): Thresholds(2, 8, 64, gap=6),
    ("accurate", "mostly Y"): Thresholds(0, 16, 64, gap=6, margin=6),
}
# On a code of large distance with many faults in a shot, BP needs more iterations before OSD can
# use its beliefs. With 16 instead of 6 in the last three of `_mixed_tiers`, the [[144, 12, 12]]
# code at p = 0.005 fails 20% less often. Smaller codes gain nothing, and take up to 50% longer.
LATE_ITERATIONS_IF_LARGE = 16
SHORT_ITERATIONS = 6  # The iterations of all other joint members in `_mixed_tiers`.
GROWTH = 4  # In `_growing_tiers`, each tier multiplies the size by this factor.
# If `members` is given, or `osd` is false, every shot gets the ensemble, which starts at this size.
FIRST_MEMBERS_IF_FORCED = 16
SECTOR_PASS_ITERATIONS = 2
# On a model with few errors, BP is least reliable and ensemble members are cheapest. So `accurate`
# gives every shot a large ensemble.
FEW_ERRORS = 128
SMALL_MODEL_MEMBERS = 128
# A model is "mostly Y" if errors within one sector have less than this share of the probability.
LEAST_LONE_SHARE = 0.4
MOST_DETECTORS_FOR_PRIOR_OSD = 512


class Plan(NamedTuple):
    """The steps of a decoder, in order.

    Attributes:
        bp: The min-sum engine that makes the first attempt on the whole graph.
        steps: The steps.
        segmentation: If set, a cheap pass first picks the time segments that get the steps.
    """

    bp: MinSum
    steps: list[Step]
    segmentation: Segmentation | None = None

    def engine(self) -> Solver:
        """Returns an engine that runs the plan."""
        if len(self.steps) == 1:
            return self.bp
        cascade = Cascade(self.bp, self.steps)
        return cascade if self.segmentation is None else SegmentDecoder(cascade, self.segmentation)

    def describe(self) -> list[str]:
        """Returns a description of each step."""
        first = [] if self.segmentation is None else [self.segmentation.describe()]
        return first + [step.describe() for step in self.steps]


def _kind_of(factored: Factored, costs: Array) -> str:
    if factored.lone_share(expit(-costs)) < LEAST_LONE_SHARE:
        return "mostly Y"
    return "graphlike" if factored.graphlike else "hypergraph"


def _thresholds(options: Options, kind: str, errors: int) -> Thresholds:
    """Returns the preset's thresholds, changed by the options that the user has set."""
    is_thorough = options.preset == "accurate" or options.members is not None
    found = THRESHOLDS["accurate" if is_thorough else "fast", kind]
    if is_thorough and errors <= FEW_ERRORS:
        found = replace(
            found, slow=0, first_members=SMALL_MODEL_MEMBERS, members=SMALL_MODEL_MEMBERS
        )
    if options.members is not None or not options.uses_osd:  # Every shot gets the ensemble.
        found = replace(
            found,
            slow=options.quick,
            first_members=FIRST_MEMBERS_IF_FORCED,
            members=options.members or found.members,
            first_iterations=None,
            margin=np.inf,
        )
    return replace(found, first_members=options.agree or found.first_members)


def _growing_tiers(thresholds: Thresholds) -> list[Tier]:
    """Returns tiers of joint members, which end with an ensemble of `thresholds.members`."""
    sizes = [1, min(max(thresholds.first_members, 2), thresholds.members)]
    while sizes[-1] < thresholds.members:
        sizes.append(min(GROWTH * sizes[-1], thresholds.members))
    later_gap = thresholds.later_gap or thresholds.gap
    tiers = [Tier(int(added), gap=later_gap, dissent=0.5) for added in np.diff(sizes)]
    tiers[0] = replace(tiers[0], iterations=thresholds.first_iterations, gap=thresholds.gap)
    tiers[-1] = replace(tiers[-1], gap=0, dissent=np.inf)
    return tiers


def _mixed_tiers(late_iterations: int) -> list[Tier]:
    """Returns the tiers of `accurate` that mix joint members and sector members.

    They are for a hypergraph on which the observables' sector can be decoded alone. On colour
    codes, BP followed by OSD is as accurate after 6 iterations as after 32. At equal cost, short
    members are therefore likelier to find the best correction than long ones.

    The first tiers are small, and a shot leaves them only if nearly all candidates agree. The last
    three tiers run `late_iterations` iterations. They are for close calls on which BP does not
    converge, and lower the logical error rate of the distance-9 colour code by about a tenth.
    """
    early = Tier(iterations=SHORT_ITERATIONS)
    strict = replace(early, explores=False, gap=15, dissent=0.1, needs_convergence=True)
    late = Tier(joint=63, iterations=late_iterations)
    return [
        replace(strict, sector=4, needs_first_convergence=True),
        replace(strict, joint=3),
        replace(strict, joint=12, sector=12, dissent=0.2),
        replace(early, joint=32, sector=32, gap=10, dissent=0.35, accepts_if_first_converged=True),
        replace(late, seed=1, gap=8, dissent=0.35),
        replace(late, seed=2, gap=6, dissent=0.35),
        replace(late, seed=3),
    ]


def _until_converged(tiers: list[Tier], thresholds: Thresholds) -> list[Tier]:
    """Returns `tiers` with a further tier for shots on which no sector member has converged.

    At low noise on a code of large distance, these shots are trapping sets and set the error floor.
    """
    further = Tier(sector=(GROWTH - 1) * thresholds.members)
    return [*(replace(one, needs_convergence=True) for one in tiers), further]


def _sector_steps(
    options: Options, bp: MinSum, thresholds: Thresholds, tiers: list[Tier]
) -> tuple[SectorBP | None, list[Step], list[Tier]]:
    """Returns the observed sector's decoder if it is used, its first pass, and the new `tiers`."""
    is_large = has_large_distance(bp.factored, options.untrained)
    has_both_kinds = options.preset == "accurate" and options.agree is None and len(tiers) > 1
    if not (is_large or has_both_kinds):
        return None, [], tiers
    sector = SectorBP(bp.factored, bp.prior[:, 0], options.untrained)
    if options.preset == "fast":
        tiers = [replace(one, joint=0, sector=one.joint) for one in tiers]
        first_pass = SectorPass(sector, SECTOR_PASS_ITERATIONS)
        return sector, [first_pass], _until_converged(tiers, thresholds)
    if has_both_kinds:
        tiers = _mixed_tiers(LATE_ITERATIONS_IF_LARGE if is_large else SHORT_ITERATIONS)
    else:
        tiers = [replace(one, sector=one.joint) for one in tiers]
    return sector, [], _until_converged(tiers, thresholds) if is_large else tiers


def _steps(options: Options, bp: MinSum, is_segment: bool) -> list[Step]:
    """Returns the steps of a decoder that has an ensemble."""
    factored, costs = bp.factored, bp.prior[:, 0]
    kind = _kind_of(factored, costs)
    thresholds = _thresholds(options, kind, len(costs))
    steps: list[Step] = []

    # A cheap first pass accepts the easy shots.
    matching = sector = None
    tiers = joint_tiers = _growing_tiers(thresholds)
    is_automatic = options.uses_osd and options.members is None
    if options.uses_osd and factored.graphlike:
        matching = Matching(factored, costs, thresholds.margin)
        steps.append(PlainMatching(matching))
    elif (
        is_automatic
        and kind == "hypergraph"
        and not (is_segment or factored.is_observed_component.all())
    ):
        sector, steps, tiers = _sector_steps(options, bp, thresholds, joint_tiers)

    # BP on the whole graph decides most of the others.
    steps.append(RunBP(bp, thresholds.slow, thresholds.gap))
    if options.uses_osd:
        steps.append(PairSearch(factored.merged))
    steps.append(Escalation(thresholds.slow, thresholds.small_gap, options.quick, matching))

    # The ensemble decides the rest.
    is_biased = kind == "mostly Y" and factored.detectors <= MOST_DETECTORS_FOR_PRIOR_OSD
    if options.uses_osd and (is_biased or len(costs) <= FEW_ERRORS):
        steps.append(PriorOSD(factored.merged))
    engines = [bp]
    if kind == "mostly Y":  # One sector alone then says little, so factoring can mislead BP.
        engines.append(options.untrained(factoring.whole(factored.merged), costs))
    steps.append(TieredEnsemble(engines, tiers, sector, joint_tiers))

    # A segment may have few faults while its shot has many, so the half-distance rule is for whole
    # shots.
    if matching is not None and kind == "graphlike" and not is_segment:
        rule = HalfDistance(factored, matching, Cascade(bp, list(steps)))
        if rule.faults:
            steps.append(rule)
    return steps


def _segment_cascade(options: Options, bp_for: BPFor, factored: Factored, costs: Array) -> Cascade:
    bp = bp_for(factored, costs)
    return Cascade(bp, _steps(options, bp, is_segment=True))


def plan_for(options: Options, factored: Factored, costs: Array, bp_for: BPFor) -> Plan:
    """Returns the plan for a graph whose errors have the prior log-likelihood ratios `costs`.

    `bp_for` builds the trained or untrained min-sum engine, for this graph and for its segments.
    """
    bp = bp_for(factored, costs)
    if not options.has_ensemble:
        return Plan(bp, [RunBP(bp)])
    steps = _steps(options, bp, is_segment=False)
    if not options.allows_segments:
        return Plan(bp, steps)
    cascade_for = partial(_segment_cascade, options, bp_for)
    return Plan(bp, steps, segmentation_of(Cascade(bp, steps), cascade_for))
