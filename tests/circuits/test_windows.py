"""Streams, and long models."""

import pickle
import tracemalloc
from itertools import islice

import numpy as np
import pytest

import nbp
from nbp.circuits import windows
from nbp.problem import ModelProblem
from tests.models import circuit_named, flips_of, mistakes, shots_of


def streamed(decoder, events, cuts=(), **sizes):
    stream = decoder.stream(**sizes)
    for part in np.split(events, cuts):
        stream.push(part)
    return stream.finish()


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


@pytest.mark.parametrize("name", ["surface_d5", "bb_72"])
def test_a_window_factors_like_its_model(name):
    timeline = windows.timeline_of(nbp.load_circuit(name, rounds=1000))
    for window in islice(timeline.windows(*timeline.sizes(2, 2)), 2):
        factored = ModelProblem(timeline.contents(window.shape).model(name)).factored
        assert len(set(factored.side)) == 2


def test_priors_by_shot_reach_the_right_window(all_are_long):
    all_are_long()
    model = nbp.load_circuit("repetition", d=3, rounds=80)
    errors = np.random.default_rng(1).random((10, model.num_errors)) < 0.1
    events, flips = flips_of(model.dem, errors)
    decoder = nbp.make_decoder("circuit_bp", model)
    assert mistakes(decoder, events, flips).any()
    assert not mistakes(decoder, events, flips, priors=np.where(errors, 0.999, 0.001)).any()


@pytest.mark.parametrize("source", ["circuit_bp", "surface_d5_circuit"])
def test_a_long_repeat_is_never_unrolled_and_memory_stays_flat(source):
    model = nbp.load_circuit("surface_d5", rounds=1_000_000, p=0.002)
    is_trained = source != "circuit_bp"
    decoder = (
        nbp.load_decoder(source, model=model) if is_trained else nbp.make_decoder(source, model)
    )
    events = shots_of(circuit_named("surface_d5", rounds=1001, p=0.002), 1)[0][0]
    stream = decoder.stream(commit=8)
    stream.push(events[:4800])
    tracemalloc.start()
    kept = []
    for stretch in events[4800:24000].reshape(8, 100, 24):
        for part in stretch:
            stream.push(part)
        kept.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # The median, since each step of the decoder takes its working memory when it is first needed.
    assert np.median(np.diff(kept)) < 30_000
    with pytest.raises(nbp.InputError, match="24,000,000 detectors, and only 24,000"):
        stream.finish()


def test_a_short_model_is_one_window():
    decoder = nbp.make_decoder("circuit_bp", circuit_named("surface_d5"))
    events, _ = shots_of(decoder.model, 30)
    found = [streamed(decoder, shot).observables for shot in events]
    assert np.array_equal(found, decoder.predict(events).observables)
    assert all(streamed(decoder, shot, buffer=1, commit=1).converged for shot in events)


def test_misuse_is_named():
    decoder = nbp.make_decoder("circuit_bp", circuit_named("repetition"))
    with pytest.raises(nbp.InputError, match="24 detectors, and these would make 25"):
        decoder.stream().push([0] * 25)
    with pytest.raises(nbp.InputError, match="0 and 1"):
        decoder.stream().push([2])
    with pytest.raises(nbp.InputError, match="circuit_bp"):
        nbp.load_decoder("toric_L4").stream()
