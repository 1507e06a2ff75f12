"""`fast` accepts a plain matching only if the other sector is unlikely to overturn it."""

from functools import cache

import pytest
import stim

import nbp
from nbp.decoders.min_sum.matching import Matching
from nbp.decoders.min_sum.plan import THRESHOLDS
from nbp.problem import ModelProblem
from tests.models import mistakes, shots_of


@cache
def memory(task, distance, rounds, p=0.005):
    circuit = stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )
    return nbp.ErrorModel.from_stim(circuit)


def matching_of(model, margin):
    factored = ModelProblem(model).factored
    return Matching(factored, factored.merged.costs(model.priors), margin)


def test_the_allowance_for_correlations_grows_with_the_distance():
    """In this circuit, the other sector adds only 0.3 nats to the lowest-weight logical error."""
    models = [memory("surface_code:unrotated_memory_x", distance, 30) for distance in (5, 9)]
    small, large = (matching_of(model, margin=0).safe_gap for model in models)
    assert small > 1
    assert large / small == pytest.approx(9 / 5, rel=0.2)


def test_a_code_with_one_sector_has_no_allowance():
    assert matching_of(memory("repetition_code:memory", 9, 9), margin=5).safe_gap == 5


def test_accepted_matchings_lose_few_shots_to_correlated_matching():
    """Of the shots on which plain matching fails, at most 5% are accepted but were correctable.

    About 1% are. With a threshold of 3.3 nats about 15% were, and `fast` then had 1.4 times the
    logical error rate of correlated matching.
    """
    model = memory("surface_code:unrotated_memory_x", 9, 30)
    events, flips = shots_of(model, 10_000)
    is_wrong = mistakes(nbp.make_decoder("mwpm", model), events, flips)
    events, flips = events[is_wrong], flips[is_wrong]
    matching = matching_of(model, THRESHOLDS["fast", "graphlike"].margin)
    is_accepted = matching.plain(events, None, complete=False)[1] >= matching.safe_gap
    is_correctable = ~mistakes(nbp.make_decoder("mwpm_correlated", model), events, flips)
    assert len(events) > 150
    assert (is_accepted & is_correctable).sum() <= 0.05 * len(events)
