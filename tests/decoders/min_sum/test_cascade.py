"""The whole circuit decoder, against exact decoders and against other packages' decoders."""

import warnings
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nbp
from tests.decoders.min_sum.decoding import assert_consistent
from tests.hard_circuits import perfect_syndromes
from tests.models import (
    against_best,
    circuit_named,
    failing,
    flips_of,
    joint_chances,
    mistakes,
    model_of,
    shots_of,
)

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


@pytest.mark.parametrize(
    ("name", "options", "count", "share"),
    [
        ("repetition", {"d": 15, "p": 0.04}, 6000, 1.08),  # Matching is near the best there is.
        ("surface", {"d": 7, "p": 0.007, "rounds": 25}, 2000, 0.95),
        ("surface", {"d": 7, "p": 0.008, "basis": "X"}, 5000, 0.95),
    ],
)
@pytest.mark.slow
def test_fast_does_not_lose_to_matching(name, options, count, share):
    """Matching fails on 200 or more, and the paired difference has a deviation of 4% of that."""
    model = circuit_named(name, **options)
    events, flips = shots_of(model, count)
    ours, *peers = (
        mistakes(nbp.make_decoder(decoder, model), events, flips).sum()
        for decoder in ("circuit_bp", "mwpm", "mwpm_correlated")
    )
    assert ours < share * min(peers)


@pytest.mark.parametrize(
    ("distance", "count", "bias"),
    [(3, 4000, 4), (3, 4000, 150), pytest.param(5, 3000, 150, marks=pytest.mark.slow)],
)
@pytest.mark.extended
def test_y_biased_noise_is_decoded_about_as_well_as_it_can_be(distance, count, bias):
    low = 0.18 / (bias + 2)
    code = nbp.load_code("surface", d=distance)
    model = perfect_syndromes(code, f"PAULI_CHANNEL_1({low}, {bias * low}, {low})")
    events, flips = shots_of(model, count)
    exact = mistakes(nbp.make_decoder("ml", model), events, flips).sum()
    assert exact > 50
    for preset, factor in (("fast", 1.3), ("accurate", 1.15)):
        decoder = nbp.make_decoder("circuit_bp", model, preset=preset)
        assert mistakes(decoder, events, flips).sum() < factor * exact


def random_model(rng, kind):
    """Up to 13 errors on a few detectors, and two observables."""
    sides = np.zeros((2, 4, 10), np.uint8)  # X and Z parts on 4 qubits.
    for side, qubit in np.ndindex(2, 4):
        sides[side, qubit, 3 * side + rng.choice(3, rng.integers(1, 3), replace=False)] = 1
        sides[side, qubit, 8 + side] = rng.integers(2)
    x, z = sides
    p = rng.choice([0.001, 0.02, 0.1]) * rng.uniform(0.5, 1.5, 4)
    if kind == "graphlike":
        rows, priors = [*x, *z, *(x ^ z)], [*p, *p, *p]
    elif kind == "biased":
        low = p / rng.choice([10, 1000])
        rows, priors = [*x, *z, *(x ^ z)], [*low, *low, *p]
    else:
        rows, priors = [*x[1:], *z[2:]], [*p[1:], *p[2:]]
        for qubit, herald in enumerate(np.eye(10, dtype=np.uint8)[6:8]):
            rows += [herald ^ pauli for pauli in (0, x[qubit], z[qubit], x[qubit] ^ z[qubit])]
            priors += [p[qubit] / 2] * 4
    rows = np.array(rows).T
    return nbp.ErrorModel.from_matrices(rows[:8], priors, rows[8:])


@pytest.mark.parametrize("kind", ["graphlike", "biased", "erasures"])
@given(st.integers(0, 2**32))
@pytest.mark.slow
def test_small_random_models_come_close_to_the_exact_decoder(kind, seed):
    """One near tie between two degenerate classes can cost 15% here, as with seed 985422."""
    model = random_model(np.random.default_rng(seed), kind)
    table = joint_chances(model)
    for preset, factor in (("fast", 1.25), ("accurate", 1.2)):
        ours, best = against_best(nbp.make_decoder("circuit_bp", model, preset=preset), table)
        assert ours <= factor * best + 1e-12


def test_the_hard_samples(samples):
    def decoder_for(name):
        return nbp.make_decoder("circuit_bp", nbp.ErrorModel.from_stim(samples / "hard" / name))

    one_fault = decoder_for("one_fault_d3.stim")
    assert failing(one_fault, one_fault.model.errors.symptoms.toarray()) == 0
    stability = decoder_for("stability_25.stim")
    events, flips = shots_of(stability.model, 300)
    wrong = 0
    for shot, flip in zip(events, flips, strict=True):
        with warnings.catch_warnings(action="ignore"):
            stream = stability.stream()
        stream.push(shot)
        wrong += stream.finish().observables[0] != flip[0]
    assert wrong <= 2  # Matching fails on 1 in 1,500, and the usual windows on 1 in 20.
    erasure = decoder_for("erasure_d9.stim")
    assert mistakes(erasure, *shots_of(erasure.model, 2000)).mean() < 0.08  # 0.061 ± 0.005


@pytest.mark.parametrize("preset", ["fast", "accurate"])
@pytest.mark.parametrize("p", [0.0005, 0.004])
def test_a_lone_shot_gets_the_answer_that_it_has_in_a_batch(p, preset):
    model = circuit_named("surface_d5", p=p)
    assert_consistent(nbp.make_decoder("circuit_bp", model, preset=preset), shots_of(model, 40)[0])
