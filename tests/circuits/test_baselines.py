"""The peers run at their best on circuits."""

import shutil
from pathlib import Path

import numpy as np
import pymatching
import pytest

import nbp
from nbp.decoders.registry import configure, recorded_settings
from nbp.evaluation import results
from nbp.problem import CodeProblem, ModelProblem
from tests.models import circuit_named, flips_of, mistakes, shots_of


@pytest.mark.slow
def test_relay_gains_from_the_other_basis():
    model = circuit_named("ancilla", code="toric_L4", rounds=2, p=0.006)
    events, flips = shots_of(model, 1500)
    apart, both = (nbp.make_decoder("relay", model, sides=s, legs=20) for s in ("apart", "both"))
    assert mistakes(both, events, flips).sum() < 0.85 * mistakes(apart, events, flips).sum()
    found = both.decode_batch(events[:100])
    seen, _ = flips_of(model.dem, found.corrections)
    assert np.array_equal(seen[found.converged], events[:100][found.converged])


def test_bposd_has_bravyis_settings_on_a_circuit_and_its_own_on_a_code():
    model = circuit_named("bb_72", rounds=1, p=0.004)
    events, _ = shots_of(model, 40)
    usual, bravyi, of_codes = (
        nbp.make_decoder("bposd", model, **options).predict(events).iterations.tolist()
        for options in (
            {},
            {"iterations": 10_000, "scale": 0, "osd_order": 7},
            {"iterations": 32, "scale": 0.625, "osd_order": 10},
        )
    )
    assert usual == bravyi != of_codes
    on_code = recorded_settings(configure("bposd", {}), CodeProblem(nbp.load_code("steane")))
    assert (on_code["iterations"], on_code["scale"], on_code["osd_order"]) == (32, 0.625, 10)
    assert recorded_settings(configure("bposd", {}), ModelProblem(model))["iterations"] == 10_000


def test_correlated_matching_beats_its_own_count_with_stims_split():
    model = circuit_named("surface_d5", p=0.007)
    events, flips = shots_of(model, 40_000)
    dem = model.circuit.detector_error_model(decompose_errors=True)
    peer = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = (peer.decode_batch(events, enable_correlations=True) != flips).sum()
    # Of about 1,400 failures, the paired difference has a deviation of 25.
    assert mistakes(nbp.make_decoder("mwpm_correlated", model), events, flips).sum() < theirs - 25


def test_a_shot_that_tesseract_gives_up_on_has_not_converged():
    model = circuit_named("surface_d5", p=0.01)
    events, _ = shots_of(model, 20)
    events[0] = 0
    found = nbp.make_decoder("tesseract", model, queue=10, orders=1, beam=1).predict(events)
    assert found.converged[0]
    assert found.converged.mean() < 0.5


def test_released_counts_of_a_decoder_that_has_changed_plot_and_are_not_added_to(cli):
    saved = Path(__file__).parents[1] / "evaluation" / "version_2"
    shutil.copytree(saved, "a")
    before = results.read(saved)
    assert "circuit_bp" in {point.name for point in before.points}
    cli("plot", "results=a", "out=a.png")
    job = ["evaluate", "circuit=repetition", "circuit.d=3", "decoders=[circuit_bp]", "out=a"]
    assert "circuit_bp (revision 1)" in cli(*job, "shots=300").out
