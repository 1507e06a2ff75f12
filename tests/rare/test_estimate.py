from dataclasses import asdict, replace

import numpy as np
import pytest

import nbp
from nbp.problem import ModelProblem
from nbp.rare.estimate import Ladder, Run, SplittingEstimate
from nbp.rare.splitting import Splitting
from tests.models import model_of
from tests.rare.chains import chain, enumerated


@pytest.mark.slow
@pytest.mark.extended
def test_intervals_cover_the_truth_as_often_as_they_claim():
    priors = np.geomspace(0.002, 0.02, 7)
    problem = ModelProblem(model_of(chain(priors)))
    decoder = nbp.make_decoder("ml", problem.model)
    covered = 0
    for seed in range(40):
        splitting = Splitting(decoder, problem, None, seed, 32)
        ladder = splitting.ladder(1)
        rate = SplittingEstimate(
            {}, ladder, [splitting.run(ladder, run) for run in range(12)]
        ).rate()
        covered += (rate.low or 0) <= enumerated(priors) <= rate.high
    assert covered >= 35  # At 95%, fewer have a chance of 0.014.


LADDER = Ladder([4.0, 2.0, 1.0], 1000, check=1, check_shots=10_000, light_masses=[0.0, 0.0, 0.0])
RUN = Run(1e-6, 1e-3, check_failures=10, light_shares=[0, 0, 0], light_failures=[0, 0, 0], shots=1)


@pytest.mark.parametrize(
    ("runs", "bound_reason"),
    [
        ([RUN] * 3, "too few runs"),
        ([replace(RUN, check_failures=40)] * 12, "disagrees with direct sampling"),
        ([RUN] * 11 + [replace(RUN, rate=1e-3)], "do not mix"),
        ([replace(RUN, rate=0.0)] * 12, "no failing set"),
    ],
)
def test_an_unreliable_estimate_gives_only_the_bound_from_direct_sampling(runs, bound_reason):
    rate = SplittingEstimate({}, LADDER, runs).rate()
    assert bound_reason in rate.bound_reason
    assert (rate.value, rate.low) == (None, None)
    assert 1 < rate.high * 10_000 / runs[0].check_failures < 1.5


def test_runs_that_do_not_mix_give_the_bound_from_the_last_level_where_they_did():
    runs = [replace(RUN, rate=rate, levels=[0.01, 2e-5, rate]) for rate in [1e-9] * 11 + [1e-6]]
    rate = SplittingEstimate({}, LADDER, runs).rate()
    assert (rate.value, rate.high) == (None, pytest.approx(2e-5))
    assert SplittingEstimate.read(asdict(SplittingEstimate({}, LADDER, runs))).runs == runs


def test_a_floor_of_low_weight_sets_that_the_descents_missed_is_added():
    ladder = replace(LADDER, light_masses=[0.0, 0.1, 0.0])
    runs = [replace(RUN, light_failures=[0, 2, 0])] * 12
    assert SplittingEstimate({}, ladder, runs).rate().value == pytest.approx(1e-6 + 0.1 * 2 / 1000)
