from dataclasses import replace
from pathlib import Path

import numpy as np
import onnxruntime
import pymatching
import pytest
import stim

import nbp
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import read_trained
from tests.models import circuit_named, jittered_layers, shots_of
from tests.shots import code_named, sample
from tests.training.short_runs import arrays

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_later_iterations_export(cli):
    events, _ = shots_of(circuit_named("surface_d5"), 5000)
    found = nbp.load_decoder("surface_d5_circuit", "one_pass", iterations=11).predict(events)
    hard = np.argsort(found.iterations)[-60:]
    for out in ("a.npz", "a.onnx"):
        cli("export", "checkpoint=surface_d5_circuit", "iterations=11", f"out={out}")
    again = nbp.load_decoder("a.npz", "one_pass").predict(events)
    assert np.array_equal(again.iterations, found.iterations)
    session = onnxruntime.InferenceSession("a.onnx", providers=["CPUExecutionProvider"])
    expected = (x[hard] for x in (found.observables, found.converged, found.iterations))
    assert all(map(np.array_equal, session.run(None, {"syndromes": events[hard]}), expected))
    cli("export", "checkpoint=a.npz", "iterations=33", "out=b.npz", fails="iterations")
    cli("export", "checkpoint=toric_L4", "iterations=3", "out=b.npz", fails="is for circuits")


def test_a_circuits_weights_export_in_every_format(cli):
    for out in ("a.npz", "a.safetensors"):
        cli("export", "checkpoint=surface_d5_circuit", f"out={out}")
        assert np.array_equal(arrays(out), arrays("surface_d5_circuit"))
    assert "6 bits" in cli("export", "checkpoint=a.npz", "bits=6", "shots=500", "out=q.npz").out
    fixed = read_trained("q.npz")
    assert set(fixed.integers) == set(fixed.weight_arrays())
    assert 0 < np.abs(arrays("q.npz") - arrays("a.npz")).max() < 0.2
    cli("export", "checkpoint=a.npz", "out=a.dem")
    split = circuit_named("surface_d5").circuit.detector_error_model(decompose_errors=True)
    assert stim.DetectorErrorModel(Path("a.dem").read_text()) == split


def exported_dem(cli, model):
    """The export of random learned priors, and the model with them."""
    priors = model.priors * np.random.default_rng(0).uniform(0.5, 2, model.num_errors)
    trained = replace(jittered_layers(model), priors=priors)
    Path("a.safetensors").write_bytes(decoder_file.dumps(trained))
    cli("export", "checkpoint=a.safetensors", "out=a.dem")
    return stim.DetectorErrorModel.from_file("a.dem"), model.with_priors(priors)


def without_probabilities(dem):
    return [
        (step.type, step.tag, step.targets_copy(), step.type == "error" or step.args_copy())
        for step in dem.flattened()
    ]


def by_symptom(model):
    signs = {}
    for row, prior in zip(model.errors.symptoms.toarray(), model.priors, strict=True):
        signs[row.tobytes()] = signs.get(row.tobytes(), 1) * (1 - 2 * prior)
    return signs


@pytest.mark.parametrize("source", ["circuit", "dem"])
def test_an_exported_model_differs_only_in_its_probabilities(cli, source):
    text = str(circuit_named("surface", d=3).circuit).replace("X_ERROR(", "X_ERROR[flip](")
    circuit = stim.Circuit(text)
    split = circuit.detector_error_model(decompose_errors=True)
    dem, learned = exported_dem(
        cli, nbp.ErrorModel.from_stim(split if source == "dem" else circuit)
    )
    assert all(sign in str(dem) for sign in ("^", "[flip]", "detector("))
    assert without_probabilities(dem) == without_probabilities(split)
    assert by_symptom(nbp.ErrorModel.from_stim(dem)) == pytest.approx(by_symptom(learned))
    assert pymatching.Matching.from_detector_error_model(dem, enable_correlations=True).num_edges


@pytest.mark.parametrize("options", [{"restarts": 2, "relay_runs": 1}, {"preset": "one_pass"}])
def test_a_loaded_decoder_is_exported_with_its_restarts(tmp_path, options):
    decoder = nbp.load_decoder("toric_L4", **options)
    nbp.export(decoder, tmp_path / "out.npz")
    syndromes = sample(decoder.code, 0.2, 500)[1]
    found = nbp.load_decoder(tmp_path / "out.npz").decode_batch(syndromes).iterations
    assert np.array_equal(found, decoder.decode_batch(syndromes).iterations)
    assert (found != nbp.load_decoder("toric_L4").decode_batch(syndromes).iterations).any()
    with pytest.raises(nbp.InputError, match="give its checkpoint"):
        nbp.export(nbp.load_decoder("toric_L4", osd=True), tmp_path / "other.npz")


def test_patience_none_is_exported_in_place_of_the_stored_patience(tmp_path):
    stored, out = tmp_path / "stored.npz", tmp_path / "out.npz"
    nbp.export(nbp.load_decoder("toric_L4", restarts=2, solutions=2, patience=1), stored)
    nbp.export(nbp.load_decoder(stored, patience=None), out)
    assert [read_trained(path).restarts.patience for path in (stored, out)] == [1, None]


@pytest.mark.parametrize("out", ["copy.safetensors", "copy.npz"])
def test_a_copy_is_the_same_decoder_and_is_not_overwritten(cli, out):
    cli("export", "checkpoint=toric_L4", f"out={out}")
    assert decoder_file.dumps(read_trained(out)) == decoder_file.dumps(read_trained("toric_L4"))
    cli("export", "checkpoint=toric_L6", f"out={out}", fails="overwrite=true")
    assert read_trained(out).code.n == 32


def test_exporting_from_python():
    (path,) = nbp.export("toric_L4", "a.npz", bits=6, shots=100).paths
    assert nbp.load_decoder(path).code.same_checks(code_named("toric_L4"))
    with pytest.raises(nbp.InputError, match="exists"):
        nbp.export("toric_L4", "a.npz")
