"""Measures how rounding the weights to fixed point changes the failure rate."""

from typing import NamedTuple

from nbp.decoders.trained import decoder_of
from nbp.evaluation.monte_carlo import StoppingRule, Trial, accumulate
from nbp.evaluation.results import Counts
from nbp.trained import Trained


class RoundingCost(NamedTuple):
    p: float | None
    exact: Counts
    rounded: Counts


def rounding_cost(exact: Trained, rounded: Trained, p: float | None, shots: int) -> RoundingCost:
    """Returns the counts of the exact and the rounded weights on the same shots.

    The noise is the kind that the weights were trained for. On a code, `p` replaces its strength.
    """
    problem, p = exact.expected(p)
    totals = []
    for trained in (exact, rounded):
        trial = Trial(decoder_of([trained]), problem, p, 0, None)
        *_, counts = accumulate(trial, Counts(), StoppingRule(None, shots))
        totals.append(counts)
    return RoundingCost(p, *totals)
