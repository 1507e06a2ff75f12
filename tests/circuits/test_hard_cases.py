"""circuit_bp keeps the distance, and holds up under bias, erasure and errors through time."""

import warnings

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

import nbp
from tests import oracle
from tests.hard_circuits import perfect_syndromes, time_chain
from tests.models import against_best, circuit_named, flips_of, joint_chances, mistakes, shots_of

PRESETS = ["fast", "accurate"]


def failing(decoder, symptoms):
    count = decoder.model.num_detectors
    return mistakes(decoder, symptoms[:, :count], symptoms[:, count:]).sum()


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("basis", "xz")
def test_every_single_fault_is_corrected_with_gate_noise_alone(preset, basis):
    circuit = stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis}",
        distance=3,
        rounds=2,
        after_clifford_depolarization=0.001,
    )
    model = nbp.ErrorModel.from_stim(circuit)
    decoder = nbp.make_decoder("circuit_bp", model, preset=preset)
    assert failing(decoder, model.errors.symptoms.toarray()) == 0


@pytest.mark.parametrize(
    ("source", "preset", "p"),
    [
        ("circuit_bp", "fast", 1e-5),
        ("circuit_bp", "fast", 0.005),  # Here three common faults can be likelier than two rare.
        pytest.param("circuit_bp", "accurate", 1e-5, marks=pytest.mark.slow),
        pytest.param("surface_d5_circuit", "fast", 1e-5, marks=pytest.mark.slow),
    ],
)
def test_every_pair_of_faults_is_corrected_at_distance_five(source, preset, p):
    model = circuit_named("surface_d5", p=p)
    if source == "circuit_bp":
        decoder = nbp.make_decoder(source, model, preset=preset)
    else:
        decoder = nbp.load_decoder(source, preset, model=model)
    singles = model.errors.symptoms.toarray()
    for first in np.array_split(np.arange(len(singles)), 20):
        assert failing(decoder, np.vstack([singles[i] ^ singles[:i] for i in first])) == 0


def test_no_pair_gets_a_heavier_answer_of_another_class_on_a_bicycle_code():
    code = nbp.load_code("bb_72")
    model = nbp.load_circuit("ancilla", code=code, rounds=1, p=1e-5)
    costs = np.log(1 / model.priors - 1)
    rng = np.random.default_rng(0)
    errors = np.zeros((20_000, model.num_errors), np.uint8)
    errors[np.arange(20_000)[:, None], rng.integers(model.num_errors, size=(20_000, 2))] = 1
    events, flips = flips_of(model.dem, errors)
    decoder = nbp.make_decoder("circuit_bp", model)
    wrong = mistakes(decoder, events, flips)
    answers = decoder.decode_batch(events[wrong]).corrections
    assert (answers.sum(axis=1) <= 2).all()
    assert (answers @ costs < errors[wrong] @ costs + 3).all()  # The vote counts degeneracy too.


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
    model = random_model(np.random.default_rng(seed), kind)
    table = joint_chances(model)
    for preset, factor in (("fast", 1.25), ("accurate", 1.1)):
        ours, best = against_best(nbp.make_decoder("circuit_bp", model, preset=preset), table)
        assert ours <= factor * best + 1e-12


@pytest.mark.slow
@pytest.mark.extended
def test_a_logical_error_through_time_is_decoded_on_the_whole_record():
    model = time_chain(13_001)
    with pytest.warns(UserWarning, match="runs through time"):
        decoder = nbp.make_decoder("circuit_bp", model)
    events = np.zeros((2, model.num_detectors), np.uint8)
    events[[0, 1], [6000, 7000]] = 1
    assert decoder.predict(events).observables.tolist() == [[1], [0]]


def test_a_stream_holds_such_a_record_unless_it_is_told_not_to():
    decoder = nbp.make_decoder("circuit_bp", time_chain(201))
    answers = []
    for options, message in (
        ({}, "runs through time"),
        ({"buffer": 10, "commit": 10}, "needs buffer=200"),
    ):
        with pytest.warns(UserWarning, match=message):
            stream = decoder.stream(**options)
        stream.push(np.arange(200) == 90)
        answers += stream.finish().observables.tolist()
    assert answers == [1, 0]


def test_windows_widen_where_checks_are_misread_far_more_than_qubits_err():
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=3,
        rounds=400,
        before_round_data_depolarization=1e-9,
        before_measure_flip_probability=0.3,
    )
    # Its last measurement is of the data, and must be good.
    text = str(circuit).replace("X_ERROR(0.3) 0 2 4", "")
    model = nbp.ErrorModel.from_stim(stim.Circuit(text))
    decoder = nbp.make_decoder("circuit_bp", model)
    with pytest.warns(UserWarning, match=r"needs buffer=7\d"):
        decoder.stream(buffer=10)
    with warnings.catch_warnings(action="error"):
        decoder.stream()
        nbp.make_decoder("circuit_bp", circuit_named("surface_d5", rounds=50)).stream(buffer=5)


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
