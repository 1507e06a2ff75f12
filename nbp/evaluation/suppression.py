"""The suppression factor Λ, by which the logical error rate per round falls from d to d + 2."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, expit, ndtri

from nbp.evaluation.scaling import POOR_FIT, Observations, size_effects
from nbp.evaluation.statistics import RISK, per_round
from nbp.values import Array

SIGMAS = float(ndtri(1 - RISK / 2))


class Suppression(NamedTuple):
    """Λ at one error rate, with its 95% interval and the distances that it was fitted to."""

    p: float | None
    factor: float
    low: float
    high: float
    distances: Sequence[int]


def _line(
    p: float | None, distance: Array, log_rate: Array, sigma: Array
) -> tuple[Suppression, float]:
    """Fits ln ε = constant − (d / 2) ln Λ. Returns Λ and the χ² of the fit."""
    weight = sigma**-2
    steps = (distance - np.average(distance, weights=weight)) / 2
    slope = (weight * steps) @ log_rate / (weight @ steps**2)
    residual = log_rate - np.average(log_rate, weights=weight) - slope * steps
    margin = SIGMAS / np.sqrt(weight @ steps**2)
    factor, low, high = np.exp(-slope + np.array([0, -margin, margin])).tolist()
    found = Suppression(p, factor, low, high, distance.astype(int).tolist())
    return found, float(weight @ residual**2)


def fit_suppression(
    p: float | None, data: Observations, rounds: Array, observables: Array
) -> list[Suppression]:
    """Returns Λ from the points of one error rate, which are in the order of their distances.

    The list is empty unless larger circuits clearly fail less often per shot. If no single Λ fits
    all distances, the list has a factor for each pair of neighbouring distances.
    """
    _, scores = size_effects(data)
    if not len(scores) or scores[0] > -SIGMAS:
        return []
    below, log_rate, above = (
        np.log(np.vectorize(per_round)(expit(data.log_odds + shift), rounds, observables))
        for shift in (-1e-3 * data.sigma, 0, 1e-3 * data.sigma)
    )
    sigma = abs(above - below) / 2e-3
    found, chi2 = _line(p, data.distance, log_rate, sigma)
    if len(log_rate) == 2 or chdtrc(len(log_rate) - 2, chi2) >= POOR_FIT:
        return [found]
    pairs = map(list, pairwise(range(len(log_rate))))
    return [_line(p, data.distance[pair], log_rate[pair], sigma[pair])[0] for pair in pairs]
