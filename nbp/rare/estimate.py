"""Combines independent runs of splitting into a failure rate and its confidence interval.

nbp.rare.splitting describes the method. A *boost* is a factor on the noise strength. The fields
named `light_*` are about low-weight sets of faults. Result files store those names.
"""

from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, stdtrit

from nbp.values import Array, Settings, number, whole

LOW_WEIGHT = 3  # Sets of up to this many faults are also sampled directly.
FEWEST_RUNS = 12
RISK = 0.05  # One minus the confidence level.
CHECK_RISK = 0.001  # The false-alarm probability of each self-check.
FEWEST_EFFECTIVE = 4.0  # The least effective sample size, in runs, for a trustworthy interval.


@dataclass(frozen=True)
class Ladder:
    """The noise levels and sample sizes that all runs of one estimate share.

    Attributes:
        boosts: The factor on the noise at each level, in descending order down to 1.
        seed_shots: The shots that a run samples directly at the first level, and also for each size
            of low-weight set.
        check: The index of the level at which splitting is checked against direct sampling.
        check_shots: The shots that each run samples directly at that level.
        light_masses: For each size from 1 to LOW_WEIGHT, the factor that converts the failing
            fraction of the sampled sets into a failure rate per shot. It is 0 if the size is not
            sampled.
    """

    boosts: list[float]
    seed_shots: int
    check: int
    check_shots: int
    light_masses: list[float]


@dataclass(frozen=True)
class Run:
    """The result of one descent through the noise levels, independent of all other runs.

    Attributes:
        rate: The run's unbiased estimate of the failure rate per shot.
        rate_at_check: The run's estimate at the level `Ladder.check`.
        check_failures: The failures that direct sampling found at that level.
        light_shares: The fractions of `rate` that come from sets of 1 to LOW_WEIGHT faults.
        light_failures: The failures that direct sampling found among sets of each of those sizes.
        shots: The number of shots that the run decoded.
        levels: The run's estimate at each level of the ladder. Empty if these were not saved.
    """

    rate: float
    rate_at_check: float
    check_failures: int
    light_shares: list[float]
    light_failures: list[int]
    shots: int
    levels: list[float] = field(default_factory=list)


class Rate(NamedTuple):
    """A failure rate with its 95% interval.

    If the estimate is unreliable, `bound_reason` says why, and only the upper bound `high` is
    given. results.csv stores that text in its column "note".
    """

    value: float | None
    low: float | None
    high: float
    bound_reason: str = ""

    @property
    def span(self) -> float:
        return self.high / self.low if self.low else np.inf


def _mean_interval(values: Array, risk: float) -> tuple[float, float]:
    """Returns a confidence interval for the mean, at the confidence level 1 − `risk`.

    It is Student's t interval for the logarithm of the mean, since the runs are right-skewed.
    """
    mean = values.mean()
    if not mean:
        return 0.0, 0.0
    error = (values / mean).std(ddof=1) / np.sqrt(len(values))
    reach = stdtrit(len(values) - 1, 1 - risk / 2) * error
    # Runs that have missed a rare large value underestimate both the mean and the variance, so the
    # upper end is widened.
    top = min(reach * (1 + error), 100)  # The cap prevents overflow if two runs disagree.
    return float(mean * np.exp(-reach)), float(mean * np.exp(top))


def _has_enough_effective_runs(rates: Array) -> bool:
    """Tells whether the effective sample size of the runs is enough to trust an interval."""
    return bool(rates.any() and 1 / ((rates / rates.sum()) ** 2).sum() >= FEWEST_EFFECTIVE)


def _count_interval(count: int, risk: float) -> tuple[float, float]:
    """Returns the exact interval for the mean of a Poisson count, at confidence 1 − `risk`."""
    low = gammaincinv(count, risk / 2) if count else 0.0
    return float(low), float(gammaincinv(count + 1, 1 - risk / 2))


@dataclass
class SplittingEstimate:
    """The runs of splitting for one decoder at one error rate.

    `settings` holds what the runs depend on besides the decoder, the problem and the seed.
    """

    settings: Settings
    ladder: Ladder | None = None
    runs: list[Run] = field(default_factory=list)

    @property
    def shots(self) -> int:
        return sum(run.shots for run in self.runs)

    def _rates(self, ladder: Ladder) -> Array:
        """Returns each run's failure rate, corrected for low-weight failures that splitting missed.

        A few low-weight sets can cause an error floor that is invisible at raised noise. If direct
        sampling of one size finds a significantly higher rate than splitting did, the directly
        sampled rate replaces that size's contribution.
        """
        rates = np.array([run.rate for run in self.runs])
        descended = rates[:, None] * np.array([run.light_shares for run in self.runs])
        failures = np.array([run.light_failures for run in self.runs])
        for size, mass in enumerate(ladder.light_masses):
            each = mass / ladder.seed_shots
            fewest, _ = _count_interval(failures[:, size].sum(), RISK)
            if descended[:, size].sum() < fewest * each:
                rates += failures[:, size] * each - descended[:, size]
        return np.asarray(np.maximum(rates, 0))

    def _bound_from_above(self, rates: Array) -> float:
        """Returns an upper bound on the failure rate, for runs that disagree at the real noise.

        It is the upper end of the interval at the last level before the effective sample size
        becomes too small, or that of the interval of `rates` if this is higher.
        """
        if not all(run.levels for run in self.runs):
            return 1.0
        levels = list(
            takewhile(_has_enough_effective_runs, np.array([run.levels for run in self.runs]).T)
        )
        if not levels:
            return 1.0
        return max(_mean_interval(own, RISK)[1] for own in (levels[-1], rates))

    def rate(self) -> Rate:
        ladder = self.ladder
        if ladder is None or len(self.runs) < 2:
            return Rate(None, None, 1.0, "too few runs")
        failures = sum(run.check_failures for run in self.runs)
        shots = ladder.check_shots * len(self.runs)
        # The failure rate does not rise as the noise falls, so direct sampling at raised noise
        # gives an upper bound.
        bound = min(_count_interval(failures, 2 * RISK)[1] / shots, 1.0)
        rates = self._rates(ladder)
        if not rates.any():
            return Rate(None, None, bound, "no failing set reached this noise")
        fewest, most = _count_interval(failures, CHECK_RISK)
        low, high = _mean_interval(np.array([run.rate_at_check for run in self.runs]), CHECK_RISK)
        if low > most / shots or high < fewest / shots:
            return Rate(None, None, bound, "it disagrees with direct sampling at raised noise")
        if len(self.runs) < FEWEST_RUNS:
            return Rate(None, None, bound, "too few runs")
        if not _has_enough_effective_runs(rates):
            bound = min(bound, self._bound_from_above(rates))
            return Rate(None, None, bound, "the sets do not mix: a few runs carry the whole rate")
        low, high = _mean_interval(rates, RISK)
        return Rate(float(rates.mean()), low, min(high, 1.0))

    @classmethod
    def read(cls, entry: Settings) -> "SplittingEstimate":
        """Returns the estimate that an entry of a result file holds."""
        if entry["ladder"] is None:
            return cls(dict(entry["settings"]))
        saved = entry["ladder"]
        boosts = [number(boost, "boosts", 1) for boost in saved["boosts"]]
        ladder = Ladder(
            boosts=boosts,
            seed_shots=whole(saved["seed_shots"], "seed_shots", 1),
            check=whole(saved["check"], "check", 0, len(boosts) - 1),
            check_shots=whole(saved["check_shots"], "check_shots", 1),
            light_masses=[
                number(saved["light_masses"][i], "light_masses") for i in range(LOW_WEIGHT)
            ],
        )
        runs = [
            Run(
                rate=number(run["rate"], "rate"),
                rate_at_check=number(run["rate_at_check"], "rate_at_check"),
                check_failures=whole(run["check_failures"], "check_failures"),
                light_shares=[
                    number(run["light_shares"][i], "light_shares") for i in range(LOW_WEIGHT)
                ],
                light_failures=[
                    whole(run["light_failures"][i], "failures") for i in range(LOW_WEIGHT)
                ],
                shots=whole(run["shots"], "shots"),
                levels=[
                    number(run["levels"][i], "levels")
                    for i in range(len(boosts))
                    if run.get("levels")
                ],
            )
            for run in entry["runs"]
        ]
        return cls(dict(entry["settings"]), ladder, runs)
