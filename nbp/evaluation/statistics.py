"""Confidence intervals for failure rates, and the failure rate of bounded-distance decoding."""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc, betaincinv, binom

from nbp.values import Array

RISK = 0.05  # One minus the confidence level.


def interval(failures: int, shots: int) -> tuple[float, float]:
    """The 95% Clopper-Pearson interval; with no failures, 0 and the one-sided upper bound."""
    if not failures:
        return 0.0, 1 - RISK ** (1 / shots) if shots else 1.0
    low = betaincinv(failures, shots - failures + 1, RISK / 2)
    high = betaincinv(failures + 1, shots - failures, 1 - RISK / 2) if failures < shots else 1.0
    return float(low), float(high)


def describe(failures: int, shots: int) -> str:
    """Returns the failure rate and its 95% interval as text, or an upper bound if none failed."""
    low, high = interval(failures, shots)
    if not failures:
        return f"< {high:.2g}" if shots else "no shots"
    return f"{failures / shots:.3g} [{low:.3g}, {high:.3g}]"


def describe_interval(value: float, low: float, high: float) -> str:
    """Returns a value and its interval, rounded to two digits of the interval's half-width."""
    digits = int(np.clip(1 - np.floor(np.log10(max((high - low) / 2, 1e-9))), 0, 9))
    return f"{value:.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]"


def per_round(rate: float, rounds: int, observables: int) -> float:
    """Converts a logical error rate per shot into a rate per round, as sinter does.

    The conversion assumes that each observable flips independently in each round.
    """
    if not 0 < rate < 1:
        return rate
    count = max(observables, 1)
    each = -np.expm1(np.log1p(-rate) / count)
    if each >= 0.5:
        return rate
    each_round = -np.expm1(np.log1p(-2 * each) / rounds) / 2
    return float(-np.expm1(count * np.log1p(-each_round)))


def bounded_distance(n: int, t: int, p: Array, gamma: Sequence[float] = ()) -> Array:
    """Returns the FER of a bounded-distance decoder of radius t (Lai and Kuo, equation 30).

    gamma[j] is the fraction of the weight-j errors that the decoder corrects, and defaults to 1.
    """
    t = min(t, n)
    rate = bdtrc(t, n, p)  # The binomial tail. 1 minus the CDF would round small rates to 0.
    for j, share in enumerate(gamma[: t + 1]):
        rate = rate + (1 - share) * binom(n, j) * p**j * (1 - p) ** (n - j)
    return np.asarray(rate)
