import numpy as np
import pytest

import nbp
from tests.shots import sample


@pytest.mark.parametrize("preset", ["fast", "accurate"])
@pytest.mark.parametrize("name", ["toric_L6", "gb_a4", "gb_a2"])
def test_one_shot_at_a_time_gives_what_a_batch_gives(name, preset):
    decoder = nbp.load_decoder(name, preset)
    syndromes = sample(decoder.code, 0.08, 200)[1]
    batch = decoder.decode_batch(syndromes, 1)
    for shot, syndrome in enumerate(syndromes[:80]):
        one = decoder.decode(syndrome)
        assert np.array_equal(one.corrections, batch.corrections[shot])
        assert (one.converged, one.iterations) == (batch.converged[shot], batch.iterations[shot])
