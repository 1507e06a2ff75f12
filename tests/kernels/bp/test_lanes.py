import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import nbp
from tests.shots import sample


@given(st.integers(1, 200), st.integers(0, 99), st.integers(1, 3))
def test_a_shot_does_not_depend_on_its_batch_or_threads(count, seed, threads):
    decoder = nbp.load_decoder("toric_L4")
    syndromes = sample(decoder.code, 0.15, count, seed)[1]
    batch = decoder.decode_batch(syndromes, threads)
    for shot in {0, count // 2, count - 1}:
        alone = decoder.decode(syndromes[shot])
        assert np.array_equal(alone.corrections, batch.corrections[shot])
        assert (alone.converged, alone.iterations) == (
            batch.converged[shot],
            batch.iterations[shot],
        )
