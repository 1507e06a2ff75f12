import numpy as np
import pytest

import nbp
from nbp.decoders.min_sum.segments import SegmentDecoder
from tests.decoders.min_sum.decoding import assert_consistent, engine_of
from tests.models import circuit_named, mistakes, shots_of


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("surface_d5", {"rounds": 40, "p": 0.005}, 4000),
        ("bb_72", {"rounds": 24, "p": 0.0036}, 1200),
    ],
)
def test_a_long_shot_decoded_in_segments_fails_no_more_than_decoded_whole(name, options, count):
    model = circuit_named(name, **options)
    events, flips = shots_of(model, count)
    decoder = nbp.make_decoder("circuit_bp", model)
    engine = engine_of(decoder)
    assert isinstance(engine, SegmentDecoder)
    assert_consistent(decoder, events[:120])
    in_segments = mistakes(decoder, events, flips)
    decoder.unwindowed._solver.engine = engine._whole
    whole = mistakes(decoder, events, flips)
    assert whole.sum() > 25
    assert in_segments.sum() - whole.sum() < 2.5 * np.sqrt((in_segments != whole).sum())
