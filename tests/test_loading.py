import pickle

import numpy as np
import pytest

import nbp
from tests.shots import code_named, sample


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("toric_L7", {}, "unknown checkpoint 'toric_L7'"),
        ("no/such.ckpt", {}, "No such file"),
        ("toric_L6", {"preset": "best"}, "fast, accurate"),
        ("toric_L6", {"member": 3}, "unknown option 'member'"),
        (
            "toric_L6",
            {"code": code_named("toric_L8")},
            r"is for toric_L6 \[\[72, 2\]\], not for toric_L8",
        ),
        ("gb_a4", {"code": code_named("gb_a3"), "transfer": True}, "only between toric"),
        (["toric_L6", "toric_L4"], {"preset": "accurate"}, "not for toric_L6"),
    ],
)
def test_bad_checkpoints_are_named(source, options, cause):
    with pytest.raises(ValueError, match=cause):
        nbp.load_decoder(source, **options)


@pytest.mark.parametrize("preset", ["fast", "accurate"])
def test_trained_decoders_pickle(preset):
    decoder = nbp.load_decoder("toric_L6", preset=preset)
    _, syndromes = sample(decoder.code, 0.1, 300)
    before = decoder.decode_batch(syndromes).corrections
    assert np.array_equal(
        pickle.loads(pickle.dumps(decoder)).decode_batch(syndromes).corrections, before
    )
