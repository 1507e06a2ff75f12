import tracemalloc

import numpy as np
import pytest

import nbp
from tests.decoders.min_sum.decoding import streamed
from tests.hard_circuits import time_chain
from tests.models import circuit_named, flips_of, mistakes, shots_of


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


def pushed(stream, events, priors=None):
    for first in range(0, events.shape[-1], 7):
        part = events[..., first : first + 7]
        own = None if priors is None else priors[..., stream.errors_ahead(part.shape[-1])]
        stream.push(part, own)
    return stream.finish()


def test_a_stream_takes_many_shots_and_each_rounds_own_priors():
    model = circuit_named("repetition", d=7, rounds=40, p=0.01)
    rng = np.random.default_rng(0)
    # Most errors happen where a herald says that they are likely.
    priors = np.where(rng.random((300, model.num_errors)) < 0.1, 0.4, 0.0001)
    events, flips = flips_of(model.dem, rng.random(priors.shape) < priors)
    decoder = nbp.make_decoder("circuit_bp", model)
    plain, informed = (
        pushed(decoder.stream(shots=300, commit=9), events, x) for x in (None, priors)
    )
    whole = mistakes(decoder, events, flips, priors=priors).sum()
    assert (informed.observables != flips).sum() <= whole + 5
    assert (plain.observables != flips).sum() > 2 * whole + 20
    for shot in range(5):
        for found, own in ((plain, None), (informed, priors[shot])):
            alone = pushed(decoder.stream(commit=9), events[shot], own)
            assert (alone.observables, alone.gap) == (found.observables[shot], found.gap[shot])


def test_a_push_of_the_wrong_shape_is_refused_and_changes_nothing():
    model = circuit_named("repetition")
    events, _ = shots_of(model, 2)
    decoder = nbp.make_decoder("circuit_bp", model)
    stream = decoder.stream(shots=2)
    for bits, priors in ((events[0], None), (events[:1], None), (events, [[0.1]] * 2)):
        with pytest.raises(nbp.InputError, match="expected shape"):
            stream.push(bits, priors)
    assert np.array_equal(pushed(stream, events).observables, decoder.predict(events).observables)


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
