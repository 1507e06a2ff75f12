"""Fits a threshold by finite-size scaling, and gives its interval by a parametric bootstrap.

Near the threshold p_th, the failure rate P depends only on x = (p − p_th) d^(1/ν) (Wang, Harrington
and Preskill, 2003). The fit is a weighted least-squares fit of ln(P / (1 − P)) = A + Bx + Cx².
The log-odds are used because they follow a parabola over a wider range of p than P does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from nbp.evaluation.statistics import RISK
from nbp.seeds import Purpose, generator
from nbp.values import Array

PARAMETERS = 5  # p_th, 1/ν, A, B and C.
RESAMPLES = 1000  # Bootstrap samples.
POOR_FIT = 0.01  # A fit is rejected if the p-value of its χ² is below this.
FEWEST_RATES = 3
# Standard errors by which larger codes must be better below the crossing, and worse above it.
LEAST_SEPARATION = 1.0
EXPONENTS = (0.1, 2.5)  # The range of 1/ν that is searched. MWPM has about 0.7 to 1.
# p_th is searched in [−REACH, REACH], on the scale where the measured error rates span [−1, 1].
REACH = 3.0
NEWTON_STEPS = 25


class Observations(NamedTuple):
    """One decoder's failure rates. Each array has an entry for each point."""

    distance: Array
    p: Array
    log_odds: Array
    sigma: Array  # The standard error of the log-odds.

    def take(self, chosen: Array) -> "Observations":
        return Observations(*(values[chosen] for values in self))


class Scaling(NamedTuple):
    """An accepted fit. The polynomial has the coefficients A, B and C, in that order."""

    p: float
    low: float
    high: float
    nu: float
    chi2: float
    used: Observations
    polynomial: Array

    @property
    def freedom(self) -> int:
        return len(self.used.p) - PARAMETERS

    def x(self, p: Array, distance: Array) -> Array:
        return np.asarray((p - self.p) * distance ** (1 / self.nu))


class _Model:
    """The scaling form, with p mapped onto [−1, 1] and the distances divided by a typical one."""

    def __init__(self, data: Observations) -> None:
        self.middle = (data.p.max() + data.p.min()) / 2
        self.half_range = (data.p.max() - data.p.min()) / 2
        self.typical_distance = np.exp(np.log(data.distance).mean())
        self._p = (data.p - self.middle) / self.half_range
        self._log_distance = np.log(data.distance / self.typical_distance)
        self._weight = 1 / data.sigma

    def _design(self, crossing: Array, exponent: Array) -> tuple[Array, Array, Array]:
        """Returns the weighted design matrices, and the derivatives of x by p_th and by 1/ν.

        The matrices have the shape (fits, points, 3), and the columns 1, x and x².
        """
        stretch = np.exp(exponent[:, None] * self._log_distance)
        x = (self._p - crossing[:, None]) * stretch
        powers = np.stack([np.ones_like(x), x, x * x], axis=2) * self._weight[:, None]
        return powers, -stretch, x * self._log_distance

    @staticmethod
    def _solved(matrix: Array, target: Array) -> Array:
        transposed = matrix.transpose(0, 2, 1)
        normal = transposed @ matrix
        normal += (1e-12 * normal + 1e-12) * np.eye(matrix.shape[2])  # Keeps it invertible.
        return np.asarray(np.linalg.solve(normal, transposed @ target[..., None])[..., 0])

    def _profile(self, shape: Array, target: Array) -> tuple[Array, Array]:
        """Returns the best polynomials, and their residuals, for rows of p_th and 1/ν."""
        powers, _, _ = self._design(*shape.T)
        polynomial = self._solved(powers, target)
        return polynomial, target - (powers @ polynomial[..., None])[..., 0]

    def _best_on_grid(self, target: Array) -> Array:
        axes = np.linspace(-REACH, REACH, 49), np.linspace(*EXPONENTS, 13)
        grid = np.stack(np.meshgrid(*axes), axis=2).reshape(-1, 2)
        bases = np.linalg.qr(self._design(*grid.T)[0])[0]
        explained = ((target @ bases) ** 2).sum(axis=2)
        return np.asarray(grid[explained.argmax(axis=0)])

    def fit(self, log_odds: Array) -> tuple[Array, Array, Array]:
        """Fits each row of `log_odds` separately.

        Returns three arrays with a row per fit: (p_th, 1/ν), (A, B, C), and the weighted residuals.
        """
        target = log_odds * self._weight
        shape = self._best_on_grid(target)
        polynomial, residual = self._profile(shape, target)
        length = np.ones((len(target), 1))
        for _ in range(NEWTON_STEPS):  # Gauss-Newton steps, shortened where they do not help.
            powers, *derivatives = self._design(*shape.T)
            slope = polynomial[:, 1:2] * powers[..., 0] + 2 * polynomial[:, 2:] * powers[..., 1]
            columns = [(slope * derivative)[..., None] for derivative in derivatives]
            step = self._solved(np.concatenate([*columns, powers], axis=2), residual)[:, :2]
            tried = np.clip(shape + length * step, (-REACH, EXPONENTS[0]), (REACH, EXPONENTS[1]))
            new_polynomial, new_residual = self._profile(tried, target)
            is_better = ((new_residual**2).sum(axis=1) < (residual**2).sum(axis=1))[:, None]
            shape = np.where(is_better, tried, shape)
            polynomial = np.where(is_better, new_polynomial, polynomial)
            residual = np.where(is_better, new_residual, residual)
            length = np.where(is_better, np.minimum(2 * length, 1), length / 4)
        return shape, polynomial, residual

    def rate(self, crossing: Array) -> Array:
        return np.asarray(self.middle + self.half_range * crossing)


def size_effects(data: Observations) -> tuple[Array, Array]:
    """Returns the error rates that were measured at several distances, and a z-score for each.

    The score is the slope of the log-odds against ln d, divided by its standard error. It is
    negative if larger codes fail less often.
    """
    rates, scores = [], []
    for p in np.unique(data.p):
        here = data.take(data.p == p)
        if len(np.unique(here.distance)) > 1:
            weight = here.sigma**-2
            size = np.log(here.distance) - np.average(np.log(here.distance), weights=weight)
            rates.append(p)
            scores.append((weight * size) @ here.log_odds / np.sqrt(weight @ size**2))
    return np.array(rates), np.array(scores)


def _crossing(data: Observations) -> float | str:
    """Returns roughly where the curves cross, or the reason why they show no crossing."""
    rates, scores = size_effects(data)
    if len(rates) < 2:
        return _too_few(data)
    counts = np.arange(1, len(rates) + 1)
    # For each interval between neighbouring error rates: the strongest combined evidence, in
    # standard errors, that larger codes are better below the interval and worse above it.
    below = np.maximum.accumulate(-np.cumsum(scores) / np.sqrt(counts))[:-1]
    above = np.maximum.accumulate(np.cumsum(scores[::-1]) / np.sqrt(counts))[::-1][1:]
    # Curves converge again where they saturate, so one clearly separated point also suffices.
    clear = 3 * LEAST_SEPARATION
    is_better = (below > LEAST_SEPARATION) | (np.minimum.accumulate(scores)[:-1] < -clear)
    is_worse = (above > LEAST_SEPARATION) | (np.maximum.accumulate(scores[::-1])[-2::-1] > clear)
    if (is_better & is_worse).any():
        gap = int(np.argmin(np.where(is_better & is_worse, np.cumsum(scores)[:-1], np.inf)))
        return float(rates[gap : gap + 2].mean())
    opening = f"the curves do not cross between p = {rates[0]:g} and {rates[-1]:g}"
    if scores.min() < -clear and scores.max() > clear:
        return "the curves cross the wrong way: larger codes fail more often at the lower rates"
    if scores.min() < -clear:
        return f"{opening}. Larger codes fail less often; add higher rates, or raise failures="
    if scores.max() > clear:
        return f"{opening}. Larger codes fail more often, so any threshold is at a lower rate"
    return f"{opening} by more than their noise; raise failures=, or widen the range of p"


def _is_enough(data: Observations) -> bool:
    return len(size_effects(data)[0]) >= FEWEST_RATES and len(data.p) > PARAMETERS


def _too_few(data: Observations) -> str:
    return (
        f"a fit needs two or more distances at each of {FEWEST_RATES} or more error rates, and "
        f"enough failures were counted for that at only {len(size_effects(data)[0])}"
    )


def _narrowed(data: Observations, crossing: float) -> Iterator[Observations]:
    """Yields ever smaller subsets of the points, for the fit to try in turn.

    The first is all points. Each next one drops the error rate farthest from the crossing. If more
    than three distances remain, the sequence is then repeated without the smallest distance.
    """
    while True:
        window = data
        while _is_enough(window) and window.p.min() < crossing < window.p.max():
            yield window
            ends = window.p.min(), window.p.max()
            is_spare = [
                len(np.unique(window.p[(window.p - crossing) * x > 0])) > 1 for x in (-1, 1)
            ]
            lengths = abs(np.log(np.maximum(ends, 1e-300) / crossing)) * is_spare
            window = window.take(window.p != ends[int(lengths.argmax())])
        if len(np.unique(data.distance)) <= 3:
            return
        data = data.take(data.distance > data.distance.min())


def _with_interval(data: Observations, model: _Model) -> Scaling | str:
    (shape,), (polynomial,), (residual,) = model.fit(data.log_odds[None])
    p = float(model.rate(shape[0]))
    if abs(shape[0]) >= 1:
        return (
            f"the fitted crossing is not between p = {data.p.min():g} and {data.p.max():g}; "
            "widen the range of p, or raise failures="
        )
    chi2 = float(residual @ residual)
    # If χ² per degree of freedom exceeds 1, the bootstrap noise is scaled up to match.
    scatter = np.sqrt(max(1, chi2 / (len(data.p) - PARAMETERS)))
    noise = generator(0, Purpose.EVALUATION).standard_normal((RESAMPLES, len(data.p)))
    resampled, _, _ = model.fit(data.log_odds + data.sigma * (scatter * noise - residual))
    ends = np.quantile(resampled[:, 0], [RISK / 2, 1 - RISK / 2])
    if abs(ends).max() >= REACH - 1e-6:
        return "the points are too noisy to locate the crossing; raise failures="
    low, high = np.clip(model.rate(ends), 0, 1).tolist()
    unit = model.half_range * model.typical_distance ** shape[1]
    return Scaling(p, low, high, float(1 / shape[1]), chi2, data, polynomial / unit ** np.arange(3))


def fit_threshold(data: Observations) -> Scaling | str:
    """Returns the fit to the most points that the scaling form describes, or why there is none."""
    crossing = _crossing(data)
    if isinstance(crossing, str):
        return crossing
    reason = _too_few(data)
    for window in _narrowed(data, crossing):
        model = _Model(window)
        chi2 = float((model.fit(window.log_odds[None])[2] ** 2).sum())
        freedom = len(window.p) - PARAMETERS
        if chdtrc(freedom, chi2) >= POOR_FIT:
            return _with_interval(window, model)
        reason = (
            f"the scaling form fits poorly, even near the crossing (χ² = {chi2:.1f} for {freedom} "
            "degrees of freedom); use larger distances or closer error rates, or raise failures="
        )
    return reason
