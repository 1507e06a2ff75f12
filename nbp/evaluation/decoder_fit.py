"""Turns one decoder's measured points into its threshold and its suppression factors."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from nbp.evaluation import tables
from nbp.evaluation.curves import Curves
from nbp.evaluation.results import Point, Results
from nbp.evaluation.scaling import Observations, Scaling, fit_threshold
from nbp.evaluation.suppression import SIGMAS, Suppression, fit_suppression

# A point needs this many failures and this many successes. With fewer, its log-odds are far from
# normally distributed.
FEWEST_EVENTS = 10


class DecoderFit(NamedTuple):
    """One decoder's fits. Exactly one of `scaling` and `reason` is None."""

    curves: Curves
    scaling: Scaling | None
    reason: str | None
    suppression: list[Suppression]
    notes: list[str]


def log_odds(point: Point) -> tuple[float, float] | None:
    """Returns the log-odds of a failure and their standard error, or None if too uncertain."""
    if point.estimate is not None:
        value, low, high, _ = point.rate()
        if value is None or low is None or not 0 < low < high < 1:
            return None
        return float(logit(value)), float(logit(high) - logit(low)) / (2 * SIGMAS)
    counts = np.array([point.counts.failures, point.counts.shots - point.counts.failures])
    if counts.min() < FEWEST_EVENTS:
        return None
    failures, successes = counts + 0.5  # Haldane's correction removes the leading bias.
    return float(np.log(failures / successes)), float(np.sqrt(1 / failures + 1 / successes))


def _observed(curves: Curves) -> tuple[list[Point], Observations]:
    """Returns the usable points and their log-odds.

    If the failure rate at one distance and p was both sampled directly and estimated by rare-event
    splitting, only the result whose log-odds have the smaller standard error is used.
    """
    best: dict[tuple[int, float], tuple[Point, float, float]] = {}
    for distance, points in curves.items():
        for point in points:
            key = distance, point.p or 0.0
            found = log_odds(point)
            if found and (key not in best or found[1] < best[key][2]):
                best[key] = point, *found
    rows = np.array([(*key, *value[1:]) for key, value in best.items()], float).reshape(-1, 4)
    return [value[0] for value in best.values()], Observations(*rows.T)


def _left_out(data: Observations, scaling: Scaling) -> list[str]:
    used = scaling.used
    notes = []
    if len(used.p) < len(data.p):
        notes.append(
            f"The scaling form does not describe all {len(data.p)} points, so the fit uses the "
            f"{len(used.p)} points with d ≥ {used.distance.min():g} and p from {used.p.min():g} "
            f"to {used.p.max():g}."
        )
    if scaling.low < used.p.min() or scaling.high > used.p.max():
        notes.append(
            "The threshold's interval extends beyond the fitted range of p. "
            "Collect more failures per point with the option failures=."
        )
    return notes


def fit_decoder(results: Results, curves: Curves) -> DecoderFit:
    """Fits the threshold, and for circuits also Λ at each error rate below the threshold."""
    points, data = _observed(curves)
    measured = [point for curve in curves.values() for point in curve]
    found: Scaling | str
    if len(curves) < 2:
        found = f"it ran only at d = {min(curves)}"
    elif any(point.p is None for point in measured):
        found = "a circuit from a file has no error rate; give p=[...] with one rate for each file"
    else:
        found = fit_threshold(data)
    scaling, reason = (None, found) if isinstance(found, str) else (found, None)
    notes = [] if scaling is None else _left_out(data, scaling)
    if unusable := sum(log_odds(point) is None for point in measured):
        notes.append(
            f"{unusable} of the {len(measured)} points are left out, because they have fewer than "
            f"{FEWEST_EVENTS} failures or successes, or only an upper bound."
        )
    facts = [results.facts(point.code) for point in points]
    if not facts or facts[0].noise != "circuit":
        return DecoderFit(curves, scaling, reason, [], notes)
    if unknown := [x.code for x, known in zip(points, facts, strict=True) if not known.rounds]:
        notes.append(
            f"No suppression factor Λ was fitted, because {tables.rounds_advice(unknown[0])}."
        )
        return DecoderFit(curves, scaling, reason, [], notes)
    rounds, observables = np.array([(x.rounds, x.observables) for x in facts]).T
    if scaling is not None and np.ptp(rounds) == 0:
        notes.append(
            f"All sizes have {rounds[0]} rounds. A threshold is usually measured with rounds in "
            "proportion to the distance, which gives a lower value; give circuit.rounds=[...] "
            "with one number for each size."
        )
    factors = []
    for p in np.unique(data.p).tolist():
        if scaling is None or p < scaling.p:
            here = data.p == p
            factors += fit_suppression(p or None, data.take(here), rounds[here], observables[here])
    if not factors:
        notes.append(
            "No suppression factor Λ was fitted, because the logical error rate does not clearly "
            "fall with the distance at any p."
        )
    if len({x.p for x in factors}) < len(factors):
        notes.append(
            "At error rates where no single Λ fits all distances, each pair of neighbouring "
            "distances gets its own Λ."
        )
    return DecoderFit(curves, scaling, reason, factors, notes)
