import numpy as np
import pytest

import nbp
from tests.decoders.min_sum.decoding import assert_consistent
from tests.models import circuit_named, mistakes, shots_of


@pytest.mark.slow
def test_sector_members_correct_shots_on_which_the_first_attempt_fails():
    model = circuit_named("bb_144", rounds=3, p=0.007)
    events, flips = shots_of(model, 1500)
    decoder = nbp.make_decoder("circuit_bp", model)
    alone = nbp.make_decoder("circuit_bp", model, members=1)
    assert mistakes(decoder, events, flips).sum() < 0.9 * mistakes(alone, events, flips).sum()
    quiet, _ = shots_of(circuit_named("bb_144", rounds=3, p=0.002), 30)
    assert_consistent(decoder, np.vstack([quiet, events[:30]]))
