"""How much doubt each preset leaves standing, by the kind of graph."""

from dataclasses import replace
from typing import NamedTuple

from scipy.special import expit

from nbp.decoders.min_sum.cascade import Doubt
from nbp.decoders.min_sum.engine import NEVER
from nbp.decoders.min_sum.ensemble import Voting
from nbp.graph.factoring import Factored
from nbp.values import Array

FEW_ERRORS = 128  # In so small a model BP is least reliable, and members are cheapest.
LEAST_LONE_SHARE = 0.4  # Below this, Y errors dominate, and the sides mean little apart.
MOST_FOR_SWEEP = 512  # Detectors.


class Effort(NamedTuple):
    doubt: Doubt
    voting: Voting
    unfactored: bool = False  # Whether every other member decodes the model whole.


# With a margin of 3 nats in place of 5, unrotated surface-code memories of distance 5 to 9 had
# about 12% more logical errors, and were then only level with correlated matching at distance 7.
FAST_ON_EDGES = Effort(
    Doubt(margin=5, close=1, slow=NEVER, half_distance=True), Voting(16, agree=4, lead=3)
)
FAST = Effort(Doubt(slow=6), Voting(16, agree=4, lead=3, brief=6, one_sided=True))
FAST_WHEN_TIED = Effort(Doubt(margin=3, slow=0), Voting(32, agree=8, lead=3), unfactored=True)
ACCURATE_ON_EDGES = Effort(
    Doubt(margin=6, slow=0, half_distance=True), Voting(64, agree=8, lead=6, later_lead=2)
)
ACCURATE = Effort(Doubt(slow=2), Voting(64, agree=8, lead=6))
ACCURATE_WHEN_TIED = Effort(Doubt(margin=6, slow=0), Voting(64, agree=16, lead=6), unfactored=True)


def effort_on(factored: Factored, costs: Array, is_thorough: bool) -> Effort:
    """The effort of `accurate`, or else of `fast`."""
    is_tied = factored.lone_share(expit(-costs)) < LEAST_LONE_SHARE
    is_small = len(costs) <= FEW_ERRORS
    if is_tied:
        effort = ACCURATE_WHEN_TIED if is_thorough else FAST_WHEN_TIED
    elif factored.graphlike:
        effort = ACCURATE_ON_EDGES if is_thorough else FAST_ON_EDGES
    else:
        effort = ACCURATE if is_thorough else FAST
    doubt, voting, unfactored = effort
    if is_small and is_thorough:
        doubt = replace(doubt, slow=0)
        voting = replace(voting, members=FEW_ERRORS, agree=FEW_ERRORS)
    if is_small or (is_tied and factored.detectors <= MOST_FOR_SWEEP):
        doubt = replace(doubt, sweep=True)
    return Effort(doubt, voting, unfactored)
