import numpy as np
import pytest
import scipy.sparse as sp

import nbp
from tests.models import circuit_named, mistakes, shots_of


@pytest.mark.parametrize("name", ["circuit_bp", "bp2"])
def test_a_check_may_have_any_weight(name):
    checks = sp.vstack([np.ones((1, 300)), sp.eye(299, 300)])
    model = nbp.ErrorModel.from_matrices(checks, 0.01)
    events = checks.T.toarray()
    assert np.array_equal(nbp.make_decoder(name, model).predict(events).observables, np.eye(300))


def test_narrow_messages_cost_failures_and_eight_bits_hardly_any():
    model = circuit_named("surface_d5", p=0.007)
    events, flips = shots_of(model, 12_000)
    counts = [
        mistakes(
            nbp.make_decoder("circuit_bp", model, bits=b, preset="one_pass"), events, flips
        ).sum()
        for b in (12, 8, 4)
    ]
    assert counts[1] < 1.15 * counts[0] < counts[2]
