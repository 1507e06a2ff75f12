"""Ways to run the circuit decoder, and a check that they agree with each other."""

import pickle

import numpy as np

from tests.models import flips_of

PRESETS = ["fast", "accurate"]


def engine_of(decoder):
    return decoder.unwindowed._solver.engine


def assert_consistent(decoder, events):
    """Alone or in a batch, predicted or corrected, and after a pickle."""
    found = decoder.predict(events, 1)
    copy = pickle.loads(pickle.dumps(decoder))
    for shot in range(0, len(events), max(len(events) // 40, 1)):
        alone = copy.predict(events[[shot]])
        for name, values in vars(alone).items():
            assert np.array_equal(values[0], getattr(found, name)[shot]), name
    seen, flips = flips_of(decoder.model.dem, decoder.decode_batch(events, 2).corrections)
    assert np.array_equal(seen, events)
    assert np.array_equal(flips, found.observables)


def streamed(decoder, events, cuts=(), **sizes):
    stream = decoder.stream(**sizes)
    for part in np.split(events, cuts):
        stream.push(part)
    return stream.finish()
