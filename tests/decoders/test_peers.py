"""Other packages' decoders give the likeliest answer on unusual models, and print nothing."""

import itertools
import sys

import numpy as np
import pytest
import stim

import nbp
from tests.models import circuit_named
from tests.shots import code_named

CHAIN = "\nerror(0.1) D0 D1\nerror(0.2) D1"
MODELS = {
    "likely": "error(0.99) D0 L0" + CHAIN,
    "certain": "error(1) D0 L0\nerror(0.05) D0" + CHAIN,
    "undetected": "error(0.1) D0 L0\nerror(0.001) L0\nerror(0.1) D1 D1" + CHAIN,
    "likely and undetected": "error(0.1) D0 L0\nerror(0.9) L0" + CHAIN,
    "undetected part": "error(0.2) D0 ^ L0" + CHAIN,
    "impossible": "error(0) D0 L0" + CHAIN,
    "nothing detected": "error(0.9) L0\ndetector D0",
}


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize(
    "name", ["tesseract", "mwpm", "mwpm_correlated", "belief_matching", "bposd"]
)
def test_a_peer_agrees_with_exhaustive_search(capfd, name, text):
    model = nbp.ErrorModel.from_stim(stim.DetectorErrorModel(text))
    errors = np.array(list(itertools.product((0, 1), repeat=model.num_errors)))
    chances = np.where(errors, model.priors, 1 - model.priors).prod(axis=1)
    errors = errors[chances > 0][np.argsort(-chances[chances > 0])]
    syndromes, likeliest = np.unique(errors @ model.checks.T % 2, axis=0, return_index=True)
    flips = errors[likeliest] @ model.observables.T % 2
    decoder = nbp.make_decoder(name, model)
    assert np.array_equal(decoder.predict(syndromes).observables, flips)
    corrections = decoder.decode_batch(syndromes).corrections
    assert np.array_equal(corrections @ model.checks.T % 2, syndromes)
    assert np.array_equal(corrections @ model.observables.T % 2, flips)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("name", "package"), [("tesseract", "tesseract_decoder"), ("belief_matching", "beliefmatching")]
)
def test_a_missing_peer_names_its_extra(name, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(nbp.InputError, match=r"\[circuit-peers\]"):
        nbp.make_decoder(name, circuit_named("repetition"))


@pytest.mark.parametrize(("name", "package"), [("mwpm", "pymatching"), ("bposd", "ldpc")])
def test_a_missing_extra_says_how_to_install_it(name, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ValueError, match=r"pip install .*\[peers\]"):
        nbp.make_decoder(name, code_named("toric_L4"))
