import pickle
import warnings

import numpy as np
import pytest
import stim

import nbp
from nbp.circuits import windows
from tests.decoders.min_sum.decoding import streamed
from tests.hard_circuits import time_chain
from tests.models import circuit_named, flips_of, mistakes, shots_of


@pytest.mark.slow
@pytest.mark.extended
def test_a_logical_error_through_time_is_decoded_on_the_whole_record():
    model = time_chain(13_001)
    with pytest.warns(UserWarning, match="runs through time"):
        decoder = nbp.make_decoder("circuit_bp", model)
    events = np.zeros((2, model.num_detectors), np.uint8)
    events[[0, 1], [6000, 7000]] = 1
    assert decoder.predict(events).observables.tolist() == [[1], [0]]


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


@pytest.fixture
def all_are_long(monkeypatch):
    return lambda: monkeypatch.setattr(windows, "LONG_DETECTORS", 0)


@pytest.mark.parametrize("flat", [False, True])
def test_windows_fail_about_as_often_as_the_whole_record(all_are_long, flat):
    model = nbp.load_circuit("surface", d=3, rounds=60, p=0.004)
    events, flips = shots_of(model, 3000)
    if flat:
        model = nbp.ErrorModel.from_stim(model.dem.flattened())
    whole = nbp.make_decoder("circuit_bp", model, iterations=8)
    all_are_long()
    windowed = pickle.loads(pickle.dumps(nbp.make_decoder("circuit_bp", model)))
    # About 500 failures, whose paired difference has a deviation of 12.
    assert mistakes(windowed, events, flips).sum() < 1.1 * mistakes(whole, events, flips).sum()
    result = windowed.decode_batch(events[:20])
    found = windowed.predict(events[:20])
    assert result.converged.all()
    assert all(
        map(
            np.array_equal,
            flips_of(model.dem, result.corrections),
            (events[:20], found.observables),
        )
    )
    rng = np.random.default_rng(0)
    for shot in range(20):
        cuts = np.sort(rng.integers(model.num_detectors, size=shot * 5))
        one = streamed(whole, events[shot], cuts)
        assert (one.observables, one.iterations) == (
            found.observables[shot],
            found.iterations[shot],
        )


def test_priors_by_shot_reach_the_right_window(all_are_long):
    all_are_long()
    model = nbp.load_circuit("repetition", d=3, rounds=80)
    errors = np.random.default_rng(1).random((10, model.num_errors)) < 0.1
    events, flips = flips_of(model.dem, errors)
    decoder = nbp.make_decoder("circuit_bp", model)
    assert mistakes(decoder, events, flips).any()
    assert not mistakes(decoder, events, flips, priors=np.where(errors, 0.999, 0.001)).any()
