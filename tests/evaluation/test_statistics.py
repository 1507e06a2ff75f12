import numpy as np
import pytest
import scipy.stats

from nbp.evaluation import statistics


@pytest.mark.parametrize(("failures", "shots"), [(1, 10), (300, 9000), (7, 7)])
def test_intervals_match_scipy(failures, shots):
    assert statistics.interval(failures, shots) == pytest.approx(
        scipy.stats.binomtest(failures, shots).proportion_ci()
    )


def test_no_failures_give_an_upper_bound():
    low, high = statistics.interval(0, 1000)
    assert (low, (1 - high) ** 1000) == (0, pytest.approx(0.05))


def test_bounded_distance_is_equation_30():
    head = scipy.stats.binom.pmf([0, 1, 2], 129, 0.01) @ [1, 1, 0.9873]
    assert statistics.bounded_distance(129, 2, np.array(0.01), [1, 1, 0.9873]) == pytest.approx(
        1 - head
    )
