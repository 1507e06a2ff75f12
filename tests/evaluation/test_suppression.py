import numpy as np
import pytest

from nbp.evaluation.suppression import fit_suppression
from tests.evaluation.synthetic import observed

DISTANCES = np.array([3, 5, 7])


def factors(per_round, seed=0, failures=300):
    def per_shot(_, d):
        return (1 - (1 - 2 * per_round(d)) ** d) / 2

    data = observed(per_shot, DISTANCES, [0.003], seed, failures)
    return fit_suppression(0.003, data, DISTANCES, np.ones(3, int))


def test_intervals_cover_the_factor_per_round():
    found = [factors(lambda d: 0.1 * 3 ** (-(d + 1) / 2), seed) for seed in range(300)]
    covered = [x[0].low < 3 < x[0].high for x in found if len(x) == 1]
    assert len(covered) > 290
    assert 0.91 < np.mean(covered) < 0.985


def test_a_decay_that_is_not_exponential_gives_a_factor_for_each_pair():
    found = factors({3: 0.01, 5: 0.002, 7: 0.001}.get, failures=5000)
    assert [x.distances for x in found] == [[3, 5], [5, 7]]
    assert [x.factor for x in found] == pytest.approx([5, 2], rel=0.06)


def test_there_is_no_factor_above_the_threshold():
    assert factors(lambda d: 0.01) == []
