from pathlib import Path

import numpy as np
import pytest

import nbp
from tests.shots import failures, sample


def test_a_shot_gets_the_same_answer_alone_and_with_its_own_priors():
    decoder = nbp.load_decoder("toric_L6_min_sum")
    syndromes = sample(decoder.code, 0.1, 70)[1]
    priors = np.random.default_rng(0).uniform(0.01, 0.06, (70, 72, 3))
    usual = decoder.decode_batch(syndromes).corrections
    own = decoder.decode_batch(syndromes, priors=priors).corrections
    assert (usual != own).any()
    for shot, syndrome in enumerate(syndromes):
        assert np.array_equal(decoder.decode(syndrome).corrections, usual[shot])
        alone = decoder.decode_batch([syndrome], priors=priors[[shot]])
        assert np.array_equal(alone.corrections[0], own[shot])


@pytest.mark.parametrize("size", [4, 6, 8, 10])
def test_the_shipped_integers_fail_about_as_often_as_the_floats(size):
    """Of 500 failures or more, the paired difference has a deviation of under 4%."""
    decoders = [nbp.load_decoder(f"toric_L{size}{ending}") for ending in ("_min_sum", "")]
    errors, _ = sample(decoders[0].code, 0.1, 20_000)
    ours, floats = (failures(decoder, errors).sum() for decoder in decoders)
    assert 500 < ours < 1.2 * floats


def test_narrow_messages_cost_failures_and_the_ensemble_saves_some():
    errors, _ = sample(nbp.load_code("toric_L6"), 0.1, 6000)
    narrow, wide, ensemble = (
        failures(nbp.load_decoder("toric_L6_min_sum", **options), errors).sum()
        for options in ({"bits": 5}, {}, {"preset": "accurate"})
    )
    assert ensemble < 0.92 * wide < 0.8 * narrow


def test_sum_product_has_no_integer_form(cli):
    with pytest.raises(nbp.InputError, match="recipe.rule=min_sum"):
        nbp.load_decoder("toric_L4", bits=8)
    cli("export", "checkpoint=surface_d5_circuit", "out=a.npz", "message_bits=8", fails="for codes")


def test_a_version_3_file_gives_its_recorded_answers():
    folder = Path(__file__).parents[2] / "formats" / "version_3"
    syndromes, corrections = np.hsplit(np.genfromtxt(folder / "integers.txt", delimiter=1), [32])
    found = nbp.load_decoder(folder / "integers.safetensors").decode_batch(syndromes)
    assert np.array_equal(found.corrections, corrections)
