import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import torch

import nbp
from nbp import resources
from tests import oracle
from tests.models import circuit_named, flips_of, shots_of
from tests.shots import code_named, sample

BASELINES = ["relay", "bp2", "bposd", "mwpm", "mwpm_correlated", "belief_matching", "tesseract"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in BASELINES),
        *(("circuit_bp", {"preset": p}) for p in ("fast", "accurate")),
    ],
)
def test_every_decoder_keeps_the_contract_on_a_model(name, options):
    model = circuit_named("surface", d=3, p=0.006)
    events, flips = shots_of(model, 200 if name == "tesseract" else 600)
    decoder = nbp.make_decoder(name, model, **options)
    found = decoder.predict(events, threads=1)
    assert (found.observables.dtype, found.gap.dtype) == (np.uint8, np.float32)
    # Doing nothing fails on 0.12 of the shots, and the best decoder on 0.02.
    assert (found.observables != flips).mean() < 0.06
    packed = np.packbits(events[::-1], axis=1, bitorder="little")
    again = pickle.loads(pickle.dumps(decoder)).predict(packed, threads=2, bit_packed=True)
    for field in ("observables", "converged", "iterations", "gap"):
        assert np.array_equal(getattr(again, field)[::-1], getattr(found, field))
    result = decoder.decode_batch(events[:100])
    seen, flipped = flips_of(model.dem, result.corrections)
    solved = result.converged
    assert solved.mean() > 0.7
    assert np.array_equal(seen[solved], events[:100][solved])
    assert np.array_equal(flipped[solved], found.observables[:100][solved])
    assert decoder.predict(events[:0]).observables.shape == (0, 1)


@pytest.mark.parametrize(
    "form",
    [
        sp.csr_matrix,
        sp.coo_array,
        lambda bits: torch.tensor(bits).to_sparse(),
        lambda bits: torch.tensor(bits).to(torch.bfloat16),
        lambda bits: torch.tensor(bits).float().requires_grad_(),
    ],
)
def test_shots_may_be_sparse_or_torch(form):
    decoder = nbp.make_decoder("circuit_bp", circuit_named("repetition"))
    events, _ = shots_of(decoder.model, 20)
    assert np.array_equal(decoder.predict(form(events)).gap, decoder.predict(events).gap)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda d: d.predict(np.zeros((2, 23))), r"\(shots, 24\), got \(2, 23\)"),
        (lambda d: d.predict(np.zeros((2, 24), np.uint8), bit_packed=True), r"\(shots, 3\)"),
        (lambda d: d.predict(np.zeros((2, 24)), priors=np.zeros((2, 5))), "priors: expected shape"),
        (lambda d: d.predict(np.zeros((1, 24)), priors=np.full((1, 101), np.nan)), "from 0 to 1"),
        (lambda d: nbp.make_decoder("bp4", d.model), "use circuit_bp"),
        (lambda d: nbp.make_decoder("circuit_bp", "surface_d5"), "load_circuit take a name"),
        (lambda d: nbp.make_decoder("circuit_bp", d.model, bits=2), "bits: expected"),
        (
            lambda d: nbp.make_decoder("mwpm", circuit_named("bb_72", rounds=1)),
            "at most 2 detectors",
        ),
    ],
)
def test_bad_calls_are_named(call, cause):
    with pytest.raises(nbp.InputError, match=cause):
        call(nbp.make_decoder("circuit_bp", circuit_named("repetition")))


def suitable(name):
    if "mwpm" in name or "matching" in name:
        return code_named("toric_L4")
    return code_named("bb_72" if "tbf" in name else "steane")


@pytest.mark.parametrize("name", resources.names("decoder"))
def test_every_decoder_keeps_the_contract(name):
    code = suitable(name)
    decoder, syndromes = nbp.make_decoder(name, code, p=0.05), sample(code, 0.07, 700)[1]
    syndromes[0] = np.arange(code.m) == 0  # With dependent checks, no error has this syndrome.
    result = decoder.decode_batch(syndromes, threads=1)
    assert (result.corrections.dtype, result.converged.dtype) == (np.uint8, bool)
    reproduced = (oracle.syndromes(code.symplectic.toarray(), result.corrections) == syndromes).all(
        axis=1
    )
    assert np.array_equal(result.converged, reproduced)
    assert result.converged.mean() > 0.15
    again = pickle.loads(pickle.dumps(decoder)).decode_batch(
        syndromes[::-1].astype(bool), threads=3
    )
    assert np.array_equal(again.corrections[::-1], result.corrections)
    assert np.array_equal(again.iterations[::-1], result.iterations)
    assert np.array_equal(decoder.decode(syndromes[5].tolist()).corrections, result.corrections[5])
    empty = decoder.decode_batch(np.zeros((0, code.m), int))
    assert (empty.corrections.shape, empty.converged.shape) == ((0, 2 * code.n), (0,))


@pytest.mark.parametrize(
    ("syndromes", "cause"),
    [
        (np.zeros((2, 5), int), r"expected shape \(shots, 6\), got \(2, 5\)"),
        (np.zeros(6, int), r"got \(6,\)"),
        (np.full((1, 6), 256), "0 and 1, got 256"),
        (np.full((1, 6), -1), "0 and 1, got -1"),
        (np.full((1, 6), np.nan), "0 and 1, got nan"),
        ([["0"] * 6], "dtype"),
    ],
)
def test_bad_syndromes(syndromes, cause):
    with pytest.raises(ValueError, match=cause):
        nbp.make_decoder("bp4", code_named("steane")).decode_batch(syndromes)
