"""circuit_bp and the baselines on detector error models."""

import pickle
import sys
from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp
import stim
import torch
from hypothesis import given
from hypothesis import strategies as st

import nbp
from tests import oracle
from tests.models import (
    against_best,
    circuit_named,
    flips_of,
    joint_chances,
    mistakes,
    model_of,
    shots_of,
)

BASELINES = ["relay", "bp2", "bposd", "mwpm", "mwpm_correlated", "belief_matching", "tesseract"]
TROUBLESOME = {
    "rivals": "error(0.1) D0 L0\nerror(0.2) D0\nerror(0.15) D0 L0",
    "cancelling": "error(0.1) D0 D0 D1 L0\nerror(0.05) D1\nerror(0.2) D0",
    "extremes": "error(0) D0 L0\nerror(0.1) D0\nerror(1) D1 L1\nerror(0.7) D1 D2 L0\nerror(0.1) D2",
    "gauge": "error(0.5) D0 D1\nerror(0.1) D0 L0\nerror(0.01) D1",
    "unseen": "error(0.8) L0\nerror(0.1) L1\nerror(0.1) D1 L1\ndetector D2",
    "many observables": "error(0.1) D0 L70\nerror(0.2) D0 D1 L3 L130\nerror(0.01) D1",
    "no observables": "error(0.1) D0 D1\nerror(0.1) D1",
    "no errors": "detector D1\nlogical_observable L0",
    "no detectors": "error(0.9) L0",
    "hyperedges": "error(0.1) D0 D1 D2 L0\nerror(0.1) D0 D1 D3\nerror(0.2) D2 D3\nerror(0.02) D0",
}


@pytest.mark.parametrize("preset", ["fast", "accurate"])
@pytest.mark.parametrize("name", TROUBLESOME)
def test_troublesome_models_get_the_likeliest_answer(name, preset):
    model = model_of(TROUBLESOME[name])
    decoder = nbp.make_decoder("circuit_bp", model, preset=preset)
    table = joint_chances(model)
    ours, best = against_best(decoder, table)
    assert ours == pytest.approx(best, abs=1e-9)
    every = np.array(list(product((0, 1), repeat=model.num_detectors)), np.uint8)
    possible = [tuple(events) in table for events in every]
    assert decoder.predict(every).converged.tolist() == possible
    result = decoder.decode_batch(every)
    assert result.converged.tolist() == possible
    assert np.array_equal(flips_of(model.dem, result.corrections)[0][possible], every[possible])


@given(st.integers(0, 2**32), st.sampled_from([0.001, 0.01, 0.1]))
def test_small_random_models_come_within_a_tenth_of_the_best(seed, p):
    rng = np.random.default_rng(seed)
    errors = rng.integers(4, 12)
    priors = p * rng.uniform(0.5, 1.5, errors)
    priors[0] = rng.choice([0, 0.5, 0.8, 1, p])
    checks = rng.random((rng.integers(2, 8), errors)) < 0.4
    model = nbp.ErrorModel.from_matrices(checks, priors, rng.random((2, errors)) < 0.4)
    table = joint_chances(model)
    decoder = nbp.make_decoder("circuit_bp", model, preset="accurate")
    ours, best = against_best(decoder, table)
    assert ours <= 1.1 * best + 1e-12
    assert decoder.predict(np.array(list(table))).converged.all()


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


def test_it_beats_correlated_matching_and_its_gap_ranks_the_shots():
    model = circuit_named("surface_d5", p=0.007)
    events, flips = shots_of(model, 12_000)
    matching = mistakes(nbp.make_decoder("mwpm_correlated", model), events, flips).sum()
    # About 370 for matching, and the paired differences have a deviation of 15.
    assert mistakes(nbp.make_decoder("circuit_bp", model), events, flips).sum() < matching - 15
    found = nbp.make_decoder("circuit_bp", model, preset="accurate").predict(events[:6000])
    wrong = (found.observables != flips[:6000])[:, 0]
    assert found.converged.all()
    assert wrong[np.argsort(found.gap)[600:]].sum() < 0.35 * wrong.sum()


def test_it_beats_relay_on_a_bicycle_circuit():
    model = circuit_named("bb_72", p=0.004, rounds=3)
    events, flips = shots_of(model, 3000)
    ours, relay = (
        mistakes(nbp.make_decoder(n, model), events, flips) for n in ("circuit_bp", "relay")
    )
    assert ours.sum() < 0.75 * relay.sum()  # About 35 against 90.


def test_a_classical_code_corrects_every_single_error():
    hamming = (np.arange(1, 32) >> np.arange(5)[:, None]) & 1
    model = nbp.ErrorModel.from_matrices(hamming, 0.001)
    decoder = nbp.make_decoder("circuit_bp", model, preset="accurate")
    assert np.array_equal(decoder.decode_batch(hamming.T).corrections, np.eye(31))
    assert np.array_equal(decoder.predict(hamming.T).observables, np.eye(31))


@pytest.mark.parametrize("name", ["circuit_bp", "bp2"])
def test_a_check_may_have_any_weight(name):
    checks = sp.vstack([np.ones((1, 300)), sp.eye(299, 300)])
    model = nbp.ErrorModel.from_matrices(checks, 0.01)
    events = checks.T.toarray()
    assert np.array_equal(nbp.make_decoder(name, model).predict(events).observables, np.eye(300))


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


@pytest.mark.parametrize("source", ["bp4", "toric_L6", "gb_a4"])
def test_priors_by_shot_solve_erasures_of_qubits(source):
    is_trained = source != "bp4"
    code = nbp.load_code(source if is_trained else "bb_72")
    decoder = (
        nbp.load_decoder(source, "accurate")
        if is_trained
        else nbp.make_decoder(source, code, preset="accurate")
    )
    rng = np.random.default_rng(4)
    erased = rng.random((100, code.n)) < 0.35
    errors = np.tile(erased, 2) & (rng.random((100, 2 * code.n)) < 0.5)
    rows = code.normaliser.toarray()
    priors = np.repeat(erased[:, :, None] / 4, 3, axis=2)
    found = decoder.predict(oracle.syndromes(rows[: code.m], errors), priors=priors)
    # An erasure is correctable if the logicals add no rank to the checks on it.
    is_safe = [
        oracle.rank(rows[:, m]) == oracle.rank(rows[: code.m, m]) for m in np.tile(erased, 2)
    ]
    assert sum(is_safe) > 30
    assert np.array_equal(
        found.observables[is_safe], oracle.syndromes(rows[code.m :], errors)[is_safe]
    )


def test_narrow_messages_cost_failures_and_eight_bits_hardly_any():
    model = circuit_named("surface_d5", p=0.007)
    events, flips = shots_of(model, 12_000)
    counts = [
        mistakes(
            nbp.make_decoder("circuit_bp", model, bits=b, preset="one_pass"), events, flips
        ).sum()
        for b in (12, 8, 4)
    ]
    assert counts[1] < 1.15 * counts[0] < counts[2]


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


@pytest.mark.parametrize(
    ("name", "package"), [("tesseract", "tesseract_decoder"), ("belief_matching", "beliefmatching")]
)
def test_a_missing_peer_names_its_extra(name, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(nbp.InputError, match=r"\[circuit-peers\]"):
        nbp.make_decoder(name, circuit_named("repetition"))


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
