import numpy as np
import pytest

import nbp
from tests import oracle


def test_a_classical_code_corrects_every_single_error():
    hamming = (np.arange(1, 32) >> np.arange(5)[:, None]) & 1
    model = nbp.ErrorModel.from_matrices(hamming, 0.001)
    decoder = nbp.make_decoder("circuit_bp", model, preset="accurate")
    assert np.array_equal(decoder.decode_batch(hamming.T).corrections, np.eye(31))
    assert np.array_equal(decoder.predict(hamming.T).observables, np.eye(31))


@pytest.mark.parametrize("preset", ["fast", "accurate"])
def test_priors_by_shot_solve_the_erasure_channel_as_elimination_does(preset):
    rng = np.random.default_rng(3)
    checks = (rng.random((14, 28)) < 0.25).astype(np.uint8)
    erased = rng.random((200, 28)) < 0.35
    errors = erased & (rng.random(erased.shape) < 0.5)
    decoder = nbp.make_decoder(
        "circuit_bp", nbp.ErrorModel.from_matrices(checks, 0.1), preset=preset
    )
    result = decoder.decode_batch(errors @ checks.T % 2, priors=erased / 2)
    seen = checks.any(axis=0)
    assert result.converged.all()
    assert not result.corrections[~erased].any()
    is_unique = [oracle.rank(checks.T[row & seen]) == (row & seen).sum() for row in erased]
    assert 50 < sum(is_unique) < 200
    assert np.array_equal(result.corrections[is_unique][:, seen], errors[is_unique][:, seen])


def test_other_peoples_models(samples):
    folder = samples / "stim"
    answers = {
        "three_errors.dem": [[0, 0, 0], [1, 0, 0], [0, 0, 1], [0, 1, 0]],
        "negative_weight_circuit.dem": [[0], [1], [1], [0]],
    }
    for name, expected in answers.items():
        decoder = nbp.make_decoder("circuit_bp", nbp.ErrorModel.from_stim(folder / name))
        assert decoder.predict([[0, 0], [1, 0], [0, 1], [1, 1]]).observables.tolist() == expected
    assert nbp.make_decoder("circuit_bp", nbp.ErrorModel.from_stim(folder / "tagged_dem.dem"))
