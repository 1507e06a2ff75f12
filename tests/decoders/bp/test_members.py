import numpy as np

import nbp
from tests import oracle
from tests.shots import code_named


def test_members_weigh_errors_by_the_noise_that_they_see():
    """Giving each shot the decoder's own noise as its prior must change no answer."""
    code = code_named("toric_L6")
    noise = {"kind": "per_qubit", "scales": np.random.default_rng(0).choice([0.05, 2], code.n)}
    decoder = nbp.make_decoder("bp4", code, 0.15, noise=noise, preset="accurate", iterations=1)
    channel = decoder.problem.channel
    errors = channel.sample(np.random.default_rng(1), 100)
    syndromes = oracle.syndromes(code.symplectic.toarray(), errors)
    priors = np.tile(channel.probabilities[:, 1:], (100, 1, 1))
    shared, own = (decoder.decode_batch(syndromes, priors=x).corrections for x in (None, priors))
    assert np.array_equal(shared, own)
