"""What other tools get from nbp, and what nbp reads of theirs."""

import csv
import gzip
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymatching
import pytest
import sinter
import stim

import nbp
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import read_trained
from tests.models import circuit_named, jittered_layers, model_of, shots_of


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


def test_a_circuit_keeps_every_digit_in_a_pickle_and_in_a_decoder_file():
    circuit = circuit_named("repetition", p=0.00123456789).circuit.copy()
    circuit.append("X_ERROR", [0], 1 / 3, tag="a (tag]")
    circuit.append(stim.CircuitRepeatBlock(2, circuit[-1:], tag="b{"))
    model = nbp.ErrorModel.from_stim(circuit)
    stored = decoder_file.loads(decoder_file.dumps(jittered_layers(model))).problem.source
    for copy in (pickle.loads(pickle.dumps(model)), stored):
        assert copy.circuit == circuit
        assert copy.dem == model.dem


def one_ancilla(checks, rounds):
    """A repetition code whose checks take turns on one qubit."""
    data = " ".join(map(str, range(1, checks + 2)))
    body = "".join(f"CX {i + 1} 0 {i + 2} 0\nMR(0.01) 0\n" for i in range(checks))
    compare = "".join(f"DETECTOR rec[-{i}] rec[-{i + checks}]\n" for i in range(1, checks + 1))
    return stim.Circuit(f"{body}REPEAT {rounds - 1} {{\nX_ERROR(0.1) {data}\n{body}{compare}}}")


@pytest.mark.parametrize("rounds", [1, 2, 3, 7, 1000])
@pytest.mark.parametrize("task", ["surface_code:rotated_memory_x", "repetition_code:memory"])
def test_the_rounds_of_a_circuit_and_of_its_model_are_counted(task, rounds):
    circuit = stim.Circuit.generated(
        task, distance=3, rounds=rounds, before_measure_flip_probability=0.01
    )
    for source in (circuit, circuit.flattened(), circuit.detector_error_model()):
        assert nbp.ErrorModel.from_stim(source).rounds == rounds


def test_a_qubit_that_serves_several_checks_does_not_count_rounds(cli):
    assert nbp.ErrorModel.from_stim(one_ancilla(2, 5)).rounds is None
    both = one_ancilla(4, 6) + stim.Circuit("MR 9\nREPEAT 5 {\nMR 9\nDETECTOR rec[-1] rec[-2]\n}")
    assert nbp.ErrorModel.from_stim(both).rounds == 6
    one_ancilla(4, 6).to_file("a.stim")
    job = ["evaluate", "circuit=a.stim", "decoders=[mwpm]", "shots=10"]
    assert "give circuit.rounds=N" in cli(*job, "out=a").out
    cli(*job, "circuit.rounds=6", "out=b")
    rows = [next(csv.DictReader(Path(out, "results.csv").read_text().splitlines())) for out in "ab"]
    assert [(row["rounds"], bool(row["fer_per_round"])) for row in rows] == [
        ("", False),
        ("6", True),
    ]


@pytest.mark.parametrize(
    ("name", "rounds", "from_model"),
    [
        ("circuits/colour_d5_si1000_0.002.stim", 5, 5),
        ("circuits/bb_72_si1000_0.002.stim", 6, 6),
        ("circuits/bb_72_uniform_0.003.stim", 6, None),  # Its coordinates only number detectors.
        ("sycamore/d5_r15/circuit_noisy.stim", 15, 15),
        ("hard/stability_25.stim", 25, 25),
    ],
)
def test_the_rounds_of_other_projects_circuits(samples, name, rounds, from_model):
    model = nbp.ErrorModel.from_stim(samples / name)
    assert (model.rounds, nbp.ErrorModel.from_stim(model.dem).rounds) == (rounds, from_model)


def test_a_random_detector_is_named_and_still_decoded():
    text = "X_ERROR(0.1) 1\nREPEAT 9 {\nM 1\nDETECTOR rec[-1]\n}\nH 0\nM 0\nDETECTOR rec[-1]"
    with pytest.warns(UserWarning, match="detector D9 is not deterministic"):
        model = nbp.ErrorModel.from_stim(stim.Circuit(text))
    assert nbp.make_decoder("circuit_bp", model).predict([[0] * 9 + [1]]).converged.all()
    with pytest.raises(nbp.InputError, match="no noise .* like DEPOLARIZE2"):
        nbp.ErrorModel.from_stim(circuit_named("repetition").circuit.without_noise())


@pytest.mark.slow
def test_under_a_memory_cap_a_file_is_read_and_a_cut_tag_is_refused(tmp_path):
    (tmp_path / "a.dem.gz").write_bytes(gzip.compress(b"error[tag](0.1) D0 L0"))
    (tmp_path / "b.dem").write_text("error(0.1) D0\nerror[ta")
    (tmp_path / "c.stim").write_text("M 0\nX_ERROR[ta")
    program = """
import nbp, resource
make = nbp.ErrorModel.from_stim
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
for name in ("a.dem.gz", "b.dem", "c.stim"):
    try:
        print(make(name))
    except nbp.InputError as error:
        print(error)
"""
    lines = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    first, *others = lines.splitlines()
    assert first.startswith("a (1 detector")
    assert ["tag" in line for line in others] == [True, True]


def test_sinters_full_names_tell_weights_and_thresholds_apart(tmp_path):
    trained = read_trained("surface_d5_circuit")
    for folder, weights in (("a/run", trained), ("b/run", replace(trained, tuned=None))):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "decoder.safetensors").write_bytes(decoder_file.dumps(weights))
    plugins = [
        nbp.sinter_decoders(checkpoint, discard_below=threshold)
        for checkpoint in (None, tmp_path / "a/run", tmp_path / "b/run")
        for threshold in (None, 2.5, 3)
    ]
    assert len(set().union(*plugins)) == 2 + 2 * len(plugins)


@pytest.mark.slow
def test_sinter_counts_the_unsure_shots_as_discards():
    model = circuit_named("surface", d=3, p=0.01)
    plugins = nbp.sinter_decoders(discard_below=2.5)
    name = "nbp-accurate-r3-untrained-discard2.5"
    (stats,) = sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit=model.circuit)],
        decoders=[name],
        custom_decoders=plugins,
        max_shots=4000,
    )
    gaps = (
        nbp.make_decoder("circuit_bp", model, preset="accurate")
        .predict(shots_of(model, 4000)[0])
        .gap
    )
    # sinter takes no seed. The two shares differ by 0.009 in the mean.
    assert stats.discards / stats.shots == pytest.approx((gaps < 2.5).mean(), abs=0.05)
    assert stats.errors / (stats.shots - stats.discards) < 0.035  # It is 0.055 with no discards.


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("surface", {"d": 3, "basis": "X", "rounds": 2}),
        ("ancilla", {"code": "steane", "rounds": 2}),
    ],
)
def test_a_checkpoint_of_a_named_circuit_is_evaluated_at_any_rate(cli, name, options):
    trained = jittered_layers(nbp.load_circuit(name, p=0.00123456789, **options))
    Path("a.safetensors").write_bytes(decoder_file.dumps(trained))
    job = ["evaluate", "checkpoint=a.safetensors", "p=[0.004,0.02]", "shots=300"]
    cli(*job, "out=a")
    cli(*job, f"circuit={name}", *(f"circuit.{key}={x}" for key, x in options.items()), "out=b")
    rows = [list(csv.DictReader(Path(out, "results.csv").read_text().splitlines())) for out in "ab"]
    assert [row["failures"] for row in rows[0]] == [row["failures"] for row in rows[1]]
    assert len(rows[0]) == 2


def test_a_checkpoint_of_a_file_with_such_a_name_is_not(cli):
    model = model_of("error(0.1) D0 L0")
    model.name = "surface_d5"
    Path("a.safetensors").write_bytes(decoder_file.dumps(jittered_layers(model)))
    cli("evaluate", "checkpoint=a.safetensors", "p=0.01", fails="needs a named circuit")
