"""The escalation thresholds and ensemble sizes of each preset, for each kind of graph.

`Doubt` says when a shot goes on to a costlier step, and `Voting` sizes the ensemble. The ON_EDGES
settings are for graphlike models. The WHEN_TIED settings are for models in which Y errors dominate,
so that the X and Z sectors are strongly correlated.
"""

from dataclasses import replace
from typing import NamedTuple

from scipy.special import expit

from nbp.decoders.min_sum.cascade import Doubt
from nbp.decoders.min_sum.engine import NEVER
from nbp.decoders.min_sum.ensemble import Voting
from nbp.graph.factoring import Factored
from nbp.values import Array

FEW_ERRORS = 128  # Up to this many errors, BP is least reliable and ensemble members are cheapest.
# If `Factored.lone_share` is below this, Y errors dominate and one sector alone says little.
LEAST_LONE_SHARE = 0.4
MOST_FOR_SWEEP = 512  # The most detectors at which a WHEN_TIED model also gets OSD on the priors.


class Effort(NamedTuple):
    doubt: Doubt
    voting: Voting
    unfactored: bool = False  # Whether every second member decodes the model without factoring it.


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
    """Returns the settings of `accurate` if `is_thorough`, and otherwise those of `fast`."""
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
