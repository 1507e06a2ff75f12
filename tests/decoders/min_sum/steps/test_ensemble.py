import pytest

import nbp
from tests.decoders.min_sum.decoding import assert_consistent
from tests.models import mistakes, shots_of


@pytest.mark.slow
def test_the_mixed_ensemble_is_as_accurate_as_a_large_one_on_a_colour_code(samples):
    """The reference gives every shot 64 members. The tolerance is two standard deviations."""
    model = nbp.ErrorModel.from_stim(samples / "circuits" / "colour_d5_si1000_0.002.stim")
    events, flips = shots_of(model, 6000)
    is_hard = mistakes(nbp.make_decoder("circuit_bp", model, preset="one_pass"), events, flips)
    events, flips = events[is_hard], flips[is_hard]
    decoder = nbp.make_decoder("circuit_bp", model, preset="accurate")
    mixed, large, single = (
        mistakes(one, events, flips)
        for one in (
            decoder,
            nbp.make_decoder("circuit_bp", model, members=64, agree=64),
            nbp.make_decoder("circuit_bp", model, members=1),
        )
    )
    assert mixed.sum() < 0.8 * single.sum()
    assert mixed.sum() - large.sum() < 2 * (mixed != large).sum() ** 0.5
    assert_consistent(decoder, events[:40])
