from itertools import combinations

import numpy as np
import pytest
import scipy.sparse as sp

import nbp
from nbp.decoders.min_sum.steps.half_distance import HalfDistance
from tests.decoders.min_sum.decoding import engine_of
from tests.models import circuit_named, failing, shots_of


def side_by_side(model, copies):
    checks, observables = (sp.block_diag([x] * copies) for x in (model.checks, model.observables))
    return nbp.ErrorModel.from_matrices(checks, np.tile(model.priors, copies), observables)


def test_the_search_agrees_with_enumeration_on_seven_sectors():
    chain = np.eye(4, 5, dtype=int) + np.eye(4, 5, 1, dtype=int)
    model = side_by_side(nbp.ErrorModel.from_matrices(chain, 0.1, np.eye(1, 5)), 7)
    engine = engine_of(nbp.make_decoder("circuit_bp", model, preset="accurate"))
    factored, rule = engine.factored, engine.step(HalfDistance)
    assert rule.faults == 2
    flips = factored.merged.checks.toarray()
    by_size = [np.array([sum(x) % 2 for x in combinations(flips, size)]) for size in (1, 2, 3)]
    light = {syndrome.tobytes() for syndrome in np.vstack(by_size[:2])}
    syndromes = np.vstack(by_size)
    is_light = np.array([syndrome.tobytes() in light for syndrome in syndromes])
    assert np.array_equal(rule.are_ruled_out(syndromes), ~is_light)
    errors = np.ones((len(syndromes), len(flips)), np.uint8)
    rule.mend(syndromes, errors)
    assert np.array_equal(errors.sum(axis=1) <= 2, is_light)
    assert np.array_equal((errors @ flips % 2)[is_light], syndromes[is_light])


def test_three_surface_patches_are_decoded_as_well_as_each_alone():
    patch = circuit_named("surface", d=3, p=0.005)
    events, flips = shots_of(patch, 3 * 4000)
    alone = nbp.make_decoder("circuit_bp", patch).predict(events).observables
    decoder = nbp.make_decoder("circuit_bp", side_by_side(patch, 3))
    together = decoder.predict(events.reshape(4000, -1)).observables.reshape(-1, 1)
    assert (together != flips).sum() == pytest.approx((alone != flips).sum(), rel=0.15)


def test_the_sample_with_many_sectors_gets_two_predictions(samples):
    model = nbp.ErrorModel.from_stim(samples / "faults" / "many_sectors.dem")
    events = np.zeros((2, model.num_detectors), np.uint8)
    events[:, [0, 11]] = 1
    predicted = nbp.make_decoder("circuit_bp", model).predict(events)
    assert predicted.converged.all()
    assert predicted.observables.shape == (2, model.num_observables)
    assert not predicted.observables.any()  # Two likely errors outweigh the rare one on L0.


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
