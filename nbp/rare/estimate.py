"""What runs of splitting have found, and the rate and interval that they come to."""

from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, stdtrit

from nbp.values import Array, Settings, number, whole

LIGHT = 3  # Sets of up to so many faults are also sampled directly.
FEWEST_RUNS = 12
RISK = 0.05
CHECK_RISK = 0.001  # Of a false alarm, in each of the self-checks.
FEWEST_EFFECTIVE = 4.0  # With fewer runs carrying the rate, the interval cannot be trusted.


@dataclass(frozen=True)
class Ladder:
    """What all runs of one estimate share.

    Attributes:
        boosts: The multiples of the noise that a run descends, down to 1.
        seed_shots: Sampled directly at the first, and of each size of light set.
        check: The level at which the runs are compared with direct sampling.
        check_shots: Sampled there in each run.
        light_masses: For sets of 1 to LIGHT faults: the rate, if every one that is drawn fails.
    """

    boosts: list[float]
    seed_shots: int
    check: int
    check_shots: int
    light_masses: list[float]


@dataclass(frozen=True)
class Run:
    """One descent, which is independent of all others.

    Attributes:
        rate: Its unbiased estimate of the failure rate.
        rate_at_check: The same at the level of the self-check.
        check_failures: Those of direct sampling there.
        light_shares: The parts of `rate` that come from sets of 1 to LIGHT faults.
        light_failures: Those of direct sampling among such sets.
        shots: That it decoded.
        levels: Its rate at each boost of the ladder, if those were kept.
    """

    rate: float
    rate_at_check: float
    check_failures: int
    light_shares: list[float]
    light_failures: list[int]
    shots: int
    levels: list[float] = field(default_factory=list)


class Rate(NamedTuple):
    """A failure rate with its 95% interval. If there is a `doubt`, only `high` is given."""

    value: float | None
    low: float | None
    high: float
    doubt: str = ""

    @property
    def span(self) -> float:
        return self.high / self.low if self.low else np.inf


def _mean_interval(values: Array, risk: float) -> tuple[float, float]:
    """Student's interval for the logarithm of the mean, since the runs are skewed to the right."""
    mean = values.mean()
    if not mean:
        return 0.0, 0.0
    error = (values / mean).std(ddof=1) / np.sqrt(len(values))
    reach = stdtrit(len(values) - 1, 1 - risk / 2) * error
    # Runs that have missed a rare large value look both low and steady, so the top reaches further.
    top = min(reach * (1 + error), 100)  # Two runs that disagree would overflow it.
    return float(mean * np.exp(-reach)), float(mean * np.exp(top))


def _is_shared(rates: Array) -> bool:
    """Whether enough runs carry the sum for an interval to be trusted."""
    return bool(rates.any() and 1 / ((rates / rates.sum()) ** 2).sum() >= FEWEST_EFFECTIVE)


def _count_interval(count: int, risk: float) -> tuple[float, float]:
    """For the mean of a Poisson count."""
    low = gammaincinv(count, risk / 2) if count else 0.0
    return float(low), float(gammaincinv(count + 1, 1 - risk / 2))


@dataclass
class Estimate:
    """`settings` are what its runs depend on, beside the decoder, the problem and the seed."""

    settings: Settings
    ladder: Ladder | None = None
    runs: list[Run] = field(default_factory=list)

    @property
    def shots(self) -> int:
        return sum(run.shots for run in self.runs)

    def _rates(self, ladder: Ladder) -> Array:
        """Each run's rate.

        A few light sets can make a floor that is invisible at raised noise. Where direct sampling
        of one size of set clearly finds more than the descents did, it takes their place.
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
        """The top of the interval at the lowest noise down to which the runs agree."""
        if not all(run.levels for run in self.runs):
            return 1.0
        levels = list(takewhile(_is_shared, np.array([run.levels for run in self.runs]).T))
        if not levels:
            return 1.0
        return max(_mean_interval(own, RISK)[1] for own in (levels[-1], rates))

    def rate(self) -> Rate:
        ladder = self.ladder
        if ladder is None or len(self.runs) < 2:
            return Rate(None, None, 1.0, "too few runs")
        failures = sum(run.check_failures for run in self.runs)
        shots = ladder.check_shots * len(self.runs)
        # Less noise gives no more failures, so direct sampling at raised noise is a bound.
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
        if not _is_shared(rates):
            bound = min(bound, self._bound_from_above(rates))
            return Rate(None, None, bound, "the sets do not mix: a few runs carry the whole rate")
        low, high = _mean_interval(rates, RISK)
        return Rate(float(rates.mean()), low, min(high, 1.0))

    @classmethod
    def read(cls, entry: Settings) -> "Estimate":
        """From a result file."""
        if entry["ladder"] is None:
            return cls(dict(entry["settings"]))
        saved = entry["ladder"]
        boosts = [number(boost, "boosts", 1) for boost in saved["boosts"]]
        ladder = Ladder(
            boosts=boosts,
            seed_shots=whole(saved["seed_shots"], "seed_shots", 1),
            check=whole(saved["check"], "check", 0, len(boosts) - 1),
            check_shots=whole(saved["check_shots"], "check_shots", 1),
            light_masses=[number(saved["light_masses"][i], "light_masses") for i in range(LIGHT)],
        )
        runs = [
            Run(
                rate=number(run["rate"], "rate"),
                rate_at_check=number(run["rate_at_check"], "rate_at_check"),
                check_failures=whole(run["check_failures"], "check_failures"),
                light_shares=[number(run["light_shares"][i], "light_shares") for i in range(LIGHT)],
                light_failures=[whole(run["light_failures"][i], "failures") for i in range(LIGHT)],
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
