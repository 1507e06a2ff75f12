import numpy as np
import pytest

import nbp
from tests.decoders.min_sum.decoding import assert_consistent
from tests.models import circuit_named, mistakes, shots_of


@pytest.mark.slow
def test_only_a_code_of_large_distance_trusts_one_side():
    def sides(model):
        return nbp.make_decoder("circuit_bp", model)._solver.engine._ensemble.own_side

    assert sides(circuit_named("bb_72", rounds=3)) is None
    model = circuit_named("bb_144", rounds=3, p=0.007)
    assert sides(model) is not None
    events, flips = shots_of(model, 1500)
    decoder = nbp.make_decoder("circuit_bp", model)
    alone = nbp.make_decoder("circuit_bp", model, members=1)
    assert mistakes(decoder, events, flips).sum() < 0.9 * mistakes(alone, events, flips).sum()
    quiet, _ = shots_of(circuit_named("bb_144", rounds=3, p=0.002), 30)
    assert_consistent(decoder, np.vstack([quiet, events[:30]]))
