import numpy as np
import pytest

import nbp
from tests.models import circuit_named, flips_of, mistakes, shots_of


@pytest.mark.slow
def test_relay_gains_from_the_other_basis():
    model = circuit_named("ancilla", code="toric_L4", rounds=2, p=0.006)
    events, flips = shots_of(model, 1500)
    apart, both = (nbp.make_decoder("relay", model, sides=s, legs=20) for s in ("apart", "both"))
    assert mistakes(both, events, flips).sum() < 0.85 * mistakes(apart, events, flips).sum()
    found = both.decode_batch(events[:100])
    seen, _ = flips_of(model.dem, found.corrections)
    assert np.array_equal(seen[found.converged], events[:100][found.converged])
