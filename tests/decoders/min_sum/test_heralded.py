import numpy as np
import pytest
import stim

import nbp
from tests import oracle
from tests.decoders.min_sum.decoding import PRESETS
from tests.hard_circuits import perfect_syndromes
from tests.models import flips_of, mistakes, shots_of


def test_heralded_erasures_are_used():
    circuit = stim.Circuit("""
        HERALDED_ERASE(0.4) 0 1 2
        M 0 1 2
        DETECTOR rec[-6]\nDETECTOR rec[-5]\nDETECTOR rec[-4]
        DETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-3]
    """)
    model = nbp.ErrorModel.from_stim(circuit)
    events, flips = shots_of(model, 500)
    decoder = nbp.make_decoder("circuit_bp", model, preset="accurate")
    assert not mistakes(decoder, events, flips)[~events[:, :3].all(axis=1)].any()


@pytest.mark.parametrize("preset", PRESETS)
def test_every_erasure_that_holds_no_logical_is_corrected(preset):
    code = nbp.load_code("surface", d=7)
    model = perfect_syndromes(code, "HERALDED_ERASE(0.4)", heralds=True)
    events, flips = shots_of(model, 400)
    rows = code.normaliser.toarray()
    erased = np.tile(events[:, code.m :].astype(bool), 2)
    is_safe = np.array([oracle.rank(rows[:, m]) == oracle.rank(rows[: code.m, m]) for m in erased])
    assert 200 < is_safe.sum() < 380
    decoder = nbp.make_decoder("circuit_bp", model, preset=preset)
    found = decoder.predict(events)
    assert np.array_equal(found.observables[is_safe], flips[is_safe])
    seen, flipped = flips_of(model.dem, decoder.decode_batch(events).corrections)
    assert np.array_equal(seen, events)
    assert np.array_equal(flipped, found.observables)
