import warnings
from dataclasses import replace

import numpy as np
import pytest

import nbp
from nbp.decoders.trained import decoder_of
from nbp.formats.weights.checkpoint import read_trained
from tests.models import circuit_named, mistakes, shots_of


def test_any_first_iterations_are_those_of_the_longest_pass():
    events, _ = shots_of(circuit_named("surface_d5"), 20_000)
    usual, some, longest = (
        nbp.load_decoder("surface_d5_circuit", "one_pass", iterations=count).predict(events)
        for count in (None, 13, 32)
    )
    for count, found in ((8, usual), (13, some)):
        assert np.array_equal(found.iterations, np.minimum(longest.iterations, count))
        assert np.array_equal(*(x.observables[found.converged] for x in (found, longest)))
    assert (~longest.converged).sum() < (~some.converged).sum() < (~usual.converged).sum()


def test_weights_move_to_another_rate_length_and_order():
    model = nbp.load_circuit("surface_d5", p=0.004, rounds=9)
    order = np.random.default_rng(0).permutation(model.num_errors)
    shuffled = nbp.ErrorModel.from_matrices(
        model.checks[:, order], model.priors[order], model.observables[:, order]
    )
    events, flips = shots_of(model, 6000)
    ours, again = (
        nbp.load_decoder("surface_d5_circuit", "one_pass", model=m) for m in (model, shuffled)
    )
    assert np.array_equal(ours.predict(events).gap, again.predict(events).gap)
    untrained = nbp.make_decoder("circuit_bp", model, preset="one_pass")
    assert mistakes(ours, events, flips).sum() < 0.7 * mistakes(untrained, events, flips).sum()


def test_weights_do_not_move_silently_to_another_kind_of_model():
    with pytest.raises(nbp.InputError, match="is not like it"):
        nbp.load_decoder("surface_d5_circuit", model=circuit_named("bb_72", rounds=2))
    model = circuit_named("repetition")
    with pytest.warns(UserWarning, match="118 of the 118 edges"):
        moved = nbp.load_decoder("surface_d5_circuit", model=model)
    events, _ = shots_of(model, 200)
    untrained = nbp.make_decoder("circuit_bp", model)
    assert np.array_equal(moved.predict(events).gap, untrained.predict(events).gap)
    with pytest.warns(UserWarning, match="get untrained weights"):
        nbp.load_decoder("surface_d5_circuit", model=circuit_named("surface_d5", basis="X"))


@pytest.mark.parametrize(
    ("name", "preset", "revision", "is_outdated"),
    [
        ("bb_72_circuit", "accurate", None, True),
        ("bb_72_circuit", "accurate", 3, False),
        ("bb_72_circuit", "fast", None, False),
        ("surface_d5_circuit", "accurate", None, False),
    ],
)
def test_only_a_calibration_of_a_replaced_ensemble_gives_a_warning(
    name, preset, revision, is_outdated
):
    trained = replace(read_trained(name), calibration_revision=revision)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        decoder_of([trained], preset)
    assert any("recipe.steps=1" in str(one.message) for one in caught) == is_outdated
