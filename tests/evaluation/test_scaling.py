import numpy as np
import pytest

from nbp.evaluation import scaling
from tests.evaluation.synthetic import THRESHOLD, observed, toric_like

SIZES = (8, 12, 16)
RATES = (0.14, 0.15, 0.16, 0.17)


def test_exact_data_give_back_the_parameters():
    d, p = (x.ravel() for x in np.meshgrid([5.0, 9.0, 13.0], np.linspace(0.006, 0.009, 5)))
    x = (p - 0.0071) * d ** (1 / 1.2)
    data = scaling.Observations(d, p, -3 + 70 * x - 400 * x * x, np.full(len(p), 0.01))
    fit = scaling.fit_threshold(data)
    assert [fit.p, fit.nu, *fit.polynomial] == pytest.approx([0.0071, 1.2, -3, 70, -400], 1e-4)


@pytest.mark.slow
def test_intervals_cover_the_threshold_and_are_no_wider_than_needed(monkeypatch):
    monkeypatch.setattr(scaling, "RESAMPLES", 100)
    fits = [
        scaling.fit_threshold(observed(toric_like, SIZES, RATES, seed, 3000)) for seed in range(80)
    ]
    p, low, high = np.array([fit[:3] for fit in fits if not isinstance(fit, str)]).T
    assert len(p) >= 76
    assert np.mean((low < THRESHOLD) & (high > THRESHOLD)) >= 0.88  # 0.95 less three deviations.
    assert np.median(high - low) == pytest.approx(2 * 1.96 * p.std(), rel=0.3)


@pytest.mark.parametrize(
    ("rate", "rates", "reason"),
    [
        (toric_like, (0.11, 0.12, 0.13, 0.14), "add higher rates"),
        (toric_like, (0.17, 0.18, 0.19), "at a lower rate"),
        (toric_like, (0.14, 0.17), "3 or more error rates"),
        (lambda p, d: 1 - toric_like(p, d), RATES, "the wrong way"),
        (lambda p, d: toric_like(p + 0.01 * (d == 12), d), RATES, "fits poorly"),
    ],
)
def test_no_number_is_given_without_a_crossing_and_a_good_fit(rate, rates, reason):
    assert reason in scaling.fit_threshold(observed(rate, SIZES, rates, 0, 5000))


def test_far_rates_and_the_smallest_size_are_dropped_when_they_spoil_the_fit():
    def rate(p, d):
        return toric_like(p + 0.01 * (d == 4), d) * (0.5 if p < 0.1 else 1)

    fit = scaling.fit_threshold(observed(rate, (4, *SIZES), (0.09, *RATES), 0, 5000))
    assert (fit.used.distance.min(), fit.used.p.min()) == (8, 0.14)
    assert fit.low < THRESHOLD < fit.high
