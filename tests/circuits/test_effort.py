"""Shortcuts that save time give the answers of the long way, or fail no more often."""

import csv
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nbp
from nbp.decoders.min_sum.places import ByPlace
from nbp.kernels.min_sum import slabs
from tests.models import circuit_named, flips_of, mistakes, shots_of


def assert_consistent(decoder, events):
    """Alone or in a batch, predicted or corrected, and after a pickle."""
    found = decoder.predict(events, 1)
    copy = pickle.loads(pickle.dumps(decoder))
    for shot in range(0, len(events), max(len(events) // 40, 1)):
        alone = copy.predict(events[[shot]])
        for name, values in vars(alone).items():
            assert np.array_equal(values[0], getattr(found, name)[shot]), name
    seen, flips = flips_of(decoder.model.dem, decoder.decode_batch(events, 2).corrections)
    assert np.array_equal(seen, events)
    assert np.array_equal(flips, found.observables)


@pytest.mark.parametrize("preset", ["fast", "accurate"])
@pytest.mark.parametrize("p", [0.0005, 0.004])
def test_a_lone_shot_gets_the_answer_that_it_has_in_a_batch(p, preset):
    model = circuit_named("surface_d5", p=p)
    assert_consistent(nbp.make_decoder("circuit_bp", model, preset=preset), shots_of(model, 40)[0])


@given(st.integers(0, 2**32))
def test_slabs_cover_every_mark_with_its_margin_and_never_overlap(seed):
    rng = np.random.default_rng(seed)
    marks = (rng.random((8, 3 * 40 - 1)) < rng.uniform(0, 0.05)).astype(np.uint8)
    found = slabs.around(marks, 3, 2, np.array([5, 7, 10, 20]))
    for shot, own in enumerate(marks):
        covered = np.zeros(40, int)
        rows = found[found[:, 0] == shot]
        for _, start, length in rows:
            assert 0 <= start <= 40 - length
            covered[start : start + length] += 1
        times = np.flatnonzero(own) // 3
        assert bool(len(rows)) == bool(len(times))
        if rows.tolist() != [[shot, 0, slabs.WHOLE]]:
            assert covered.max() <= 1
            assert all(covered[max(time - 2, 0) : time + 3].all() for time in times)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("surface_d5", {"rounds": 40, "p": 0.005}, 4000),
        ("bb_72", {"rounds": 24, "p": 0.0036}, 1200),
    ],
)
def test_a_long_shot_decoded_by_place_fails_no_more_than_decoded_whole(name, options, count):
    model = circuit_named(name, **options)
    events, flips = shots_of(model, count)
    decoder = nbp.make_decoder("circuit_bp", model)
    engine = decoder._solver.engine
    assert isinstance(engine, ByPlace)
    assert_consistent(decoder, events[:120])
    by_place = mistakes(decoder, events, flips)
    decoder._solver.engine = engine._whole
    whole = mistakes(decoder, events, flips)
    assert whole.sum() > 25
    assert by_place.sum() - whole.sum() < 2.5 * np.sqrt((by_place != whole).sum())


@pytest.mark.slow
def test_only_a_code_of_large_distance_trusts_one_side():
    def sides(model):
        return nbp.make_decoder("circuit_bp", model)._solver.engine._ensemble.own_side

    assert sides(circuit_named("bb_72", rounds=3)) is None
    model = circuit_named("bb_144", rounds=3, p=0.007)
    assert sides(model) is not None
    events, flips = shots_of(model, 1500)
    decoder = nbp.make_decoder("circuit_bp", model)
    alone = nbp.make_decoder("circuit_bp", model, members=1)
    assert mistakes(decoder, events, flips).sum() < 0.9 * mistakes(alone, events, flips).sum()
    quiet, _ = shots_of(circuit_named("bb_144", rounds=3, p=0.002), 30)
    assert_consistent(decoder, np.vstack([quiet, events[:30]]))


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


def test_evaluate_reports_latency(cli):
    job = ["evaluate", "circuit=repetition", "decoders=[circuit_bp,mwpm]", "shots=100", "out=a"]
    assert "99th percentile" in cli(*job, "latency=30").out
    rows = list(csv.DictReader(Path("a/latency.csv").read_text().splitlines()))
    assert [(row["decoder"], row["call"]) for row in rows] == [
        ("circuit_bp", "one shot"),
        ("circuit_bp", "a round of a stream"),
        ("mwpm", "one shot"),
    ]
    assert all(0 < float(row["median_us"]) <= float(row["worst_us"]) for row in rows)
    cli(*job, "latency=30", fails="latency.csv exists")
