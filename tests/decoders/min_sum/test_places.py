import numpy as np
import pytest

import nbp
from nbp.decoders.min_sum.places import ByPlace
from tests.decoders.min_sum.decoding import assert_consistent
from tests.models import circuit_named, mistakes, shots_of


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("surface_d5", {"rounds": 40, "p": 0.005}, 4000),
        ("bb_72", {"rounds": 24, "p": 0.0036}, 1200),
    ],
)
def test_a_long_shot_decoded_by_place_fails_no_more_than_decoded_whole(name, options, count):
    model = circuit_named(name, **options)
    events, flips = shots_of(model, count)
    decoder = nbp.make_decoder("circuit_bp", model)
    engine = decoder._solver.engine
    assert isinstance(engine, ByPlace)
    assert_consistent(decoder, events[:120])
    by_place = mistakes(decoder, events, flips)
    decoder._solver.engine = engine._whole
    whole = mistakes(decoder, events, flips)
    assert whole.sum() > 25
    assert by_place.sum() - whole.sum() < 2.5 * np.sqrt((by_place != whole).sum())
