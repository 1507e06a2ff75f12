"""`nbp.evaluate` and `nbp.audit`, with the user's own decoders."""

import csv
import functools
import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pymatching
import pytest
import sinter

import nbp
from nbp import sinter_plugin
from tests import user_parts
from tests.models import circuit_named, shots_of
from tests.shots import code_named
from tests.user_parts import Gain, Lookup


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def failures_by_label(results):
    return {row["decoder"]: row["failures"] for row in results.rows}


def test_the_rows_are_those_of_the_commands_csv(cli):
    results = nbp.evaluate("toric_L4", ["toric_L4", "mwpm"], p=np.array([0.05, 0.08]), shots=900)
    assert list(Path().iterdir()) == []
    cli("evaluate", "checkpoint=toric_L4", "decoders=[mwpm]", "p=[0.05,0.08]", "shots=900", "out=a")
    written = list(csv.DictReader(Path("a/results.csv").read_text().splitlines()))
    assert [list(row) for row in results.rows] == [list(row) for row in written]
    for column in ("decoder", "p", "shots", "failures", "noise"):
        assert [str(row[column]) for row in results.rows] == [row[column] for row in written]
    assert len(results.plot().axes[0].containers) == 2
    assert "mwpm" in results._repr_html_()


def test_every_form_of_a_users_decoder_gives_the_same_counts(cli):
    code = code_named("five_qubit")  # It is perfect, so a lookup of single errors is optimal.
    lookup = Lookup(code)
    forms = [lookup, Lookup, user_parts.build, "tests.user_parts.build", lookup.correct, "ml"]
    results = nbp.evaluate(code, dict(enumerate(forms)), p=0.1, shots=1000)
    (count,) = set(failures_by_label(results).values())
    job = ["code=five_qubit", "decoders=[tests.user_parts.build]", "p=0.1", "shots=1000", "out=a"]
    cli("evaluate", *job)
    assert next(csv.DictReader(Path("a/results.csv").read_text().splitlines()))["failures"] == str(
        count
    )
    assert nbp.audit(lookup).weight == nbp.audit(lookup.correct, code).weight == 2
    assert nbp.audit(Lookup(code, most=14)).sets == [["Y on qubit 4"]]
    assert "exactly 2" in cli("audit", "code=five_qubit", "decoder=tests.user_parts.build").out


def test_a_sinter_decoder_and_a_function_of_events_count_as_the_peer():
    model = circuit_named("surface", d=3, p=0.01)
    matching = pymatching.Matching(model.circuit.detector_error_model(decompose_errors=True))
    decoders = {
        "peer": "mwpm",
        "sinter": sinter.BUILT_IN_DECODERS["pymatching"],
        "function": lambda events: matching.decode_batch(events),
    }
    counts = failures_by_label(nbp.evaluate(model.circuit, decoders, shots=2000))
    assert counts["sinter"] == counts["function"] == counts["peer"] > 0
    assert nbp.audit(decoders["sinter"], model, shots=500).weight == 2


@pytest.mark.parametrize("method", ["sample", "rare"])
def test_user_code_runs_only_in_the_calling_thread(method):
    code = code_named("five_qubit")
    threads = set()

    def decode(syndromes):
        threads.add(threading.get_ident())
        return Lookup(code).correct(syndromes)

    budget = {"rare": {"runs": 12, "population": 16}} if method == "rare" else {"shots": 5000}
    (row,) = nbp.evaluate(code, decode, p=0.01, threads=3, method=method, **budget).rows
    assert threads == {threading.get_ident()}
    assert row["fer_low"] < 1 - 0.99**5 - 5 * 0.01 * 0.99**4 < row["fer_high"]


@pytest.mark.parametrize(
    ("decoder", "cause"),
    [
        (lambda s: np.zeros((len(s), 5)), r"<lambda> must return an array of shape \(\d+, 10\)"),
        (lambda s: None, "got None"),
        (lambda s: np.full((len(s), 10), 2), "expected values 0 and 1"),
        (type("Empty", (nbp.Decoder,), {}), "must define correct"),
        (Lookup(code_named("steane")), r"is for steane \[\[7, 1\]\], not for five_qubit"),
        (3, "expected an nbp.Decoder"),
    ],
)
def test_a_bad_decoder_is_named(decoder, cause):
    with pytest.raises(nbp.InputError, match=cause):
        nbp.evaluate("five_qubit", [decoder], p=0.1, shots=10)


def test_a_users_counts_go_on_only_under_the_same_label_and_settings():
    code = code_named("five_qubit")
    run = functools.partial(nbp.evaluate, code, p=0.1, failures=None, out="a")
    run({"mine": Lookup(code)}, shots=500)
    assert run({"mine": Lookup(code)}, shots=100).rows[0]["shots"] == 500
    with pytest.raises(nbp.InputError, match="most was None and is now 3"):
        run({"mine": Lookup(code, 3)}, shots=100)
    assert [row["shots"] for row in run({"other": Lookup(code, 3)}, shots=100).rows] == [500, 100]


def test_counts_of_an_earlier_revision_stay_as_a_curve_of_their_own(cli):
    shutil.copytree(Path(__file__).parent / "version_2", "old")
    job = ["evaluate", "circuit=repetition", "circuit.d=3", "decoders=[circuit_bp]", "out=old"]
    for shots in (600, 700):
        cli(*job, f"shots={shots}")
        rows = list(csv.DictReader(Path("old/results.csv").read_text().splitlines()))
        found = [(row["decoder"], row["shots"]) for row in rows]
        assert found == [("circuit_bp (revision 1)", "500"), ("circuit_bp", str(shots))]


def test_counts_of_retrained_shipped_weights_are_kept_apart():
    nbp.evaluate(checkpoint="toric_L4", p=0.1, shots=300, out="a")
    content = json.loads(Path("a/results.json").read_text())
    content["points"][0]["settings"]["weights"] = ["0123456789abcdef"]
    Path("a/results.json").write_text(json.dumps(content))
    results = nbp.evaluate(checkpoint="toric_L4", p=0.1, shots=300, out="a")
    assert list(failures_by_label(results)) == ["toric_L4 (weights 01234567)", "toric_L4"]


def test_a_sinter_name_of_an_earlier_revision_runs_with_a_warning(monkeypatch):
    monkeypatch.setattr(sinter_plugin, "REVISION", 9)
    earlier = nbp.sinter_decoders()["nbp-fast-r2-untrained"]
    with pytest.warns(UserWarning, match="its successor nbp-fast-r9-untrained"):
        earlier.compile_decoder_for_dem(dem=circuit_named("repetition").dem)


@pytest.mark.parametrize("rounds", [3, 5])
def test_to_sinter_decodes_its_own_model_and_is_built_again_for_another(rounds):
    own, task = (circuit_named("surface", d=3, p=0.01, rounds=count) for count in (3, rounds))
    wrapped = nbp.make_decoder("circuit_bp", own, preset="one_pass").to_sinter()
    assert isinstance(wrapped, sinter.Decoder)
    events, _ = shots_of(task, 500)
    found = sinter.predict_observables(
        dem=task.dem, dets=events > 0, decoder="mine", custom_decoders={"mine": wrapped}
    )
    expected = nbp.make_decoder("circuit_bp", task, preset="one_pass").predict(events)
    assert np.array_equal(found, expected.observables)


def test_a_users_network_is_audited_and_estimated():
    decoder = Gain(code_named("steane"), iterations=3).to_decoder(osd=True)
    stock = nbp.NeuralBP4(code_named("steane"), iterations=3).to_decoder(osd=True)
    assert nbp.audit(decoder).weight == nbp.audit(stock).weight
    rare = {"runs": 12, "population": 16}
    ours, theirs = nbp.evaluate(
        None, {"a": decoder, "b": stock}, p=0.001, method="rare", rare=rare
    ).rows
    assert theirs["fer_low"] < ours["fer"] < theirs["fer_high"]


@pytest.mark.slow
def test_evaluating_imports_no_torch_and_adds_no_warning_filter():
    program = (
        "import sys, warnings, nbp; before = list(warnings.filters); "
        "nbp.evaluate(None, ['toric_L4', 'mwpm'], shots=9).plot(); "
        "assert warnings.filters == before; "
        "assert not {'torch', 'lightning', 'hydra'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_exporting_from_python():
    (path,) = nbp.export("toric_L4", "a.npz", bits=6, shots=100).paths
    assert nbp.load_decoder(path).code.same_checks(code_named("toric_L4"))
    with pytest.raises(nbp.InputError, match="exists"):
        nbp.export("toric_L4", "a.npz")


def test_two_functions_of_one_name_are_counted_apart():
    zeros, ones = np.zeros((1, 14), int), np.ones((1, 14), int)
    decoders = [lambda s: zeros.repeat(len(s), 0), lambda s: ones.repeat(len(s), 0)]
    first, second = nbp.evaluate("steane", decoders, p=0.02, shots=200, failures=None).rows
    assert (first["decoder"], second["decoder"]) == ("<lambda>", "<lambda> (2)")
    assert first["failures"] < 60 < second["failures"]


def test_a_changed_list_starts_new_counts():
    def constant(row):
        return lambda syndromes: np.tile(row, (len(syndromes), 1))

    options = {"p": 0.02, "shots": 200, "failures": None, "out": "out"}
    nbp.evaluate("steane", {"mine": constant([0] * 14)}, **options)
    with pytest.raises(nbp.InputError, match="mine"):
        nbp.evaluate("steane", {"mine": constant([1] * 14)}, **options)


def test_a_loop_over_the_sinter_names_finds_one_of_each_preset():
    decoders = nbp.sinter_decoders()
    assert len([name for name in decoders if name.startswith("nbp-fast")]) == 1
    assert "nbp-fast-r2-untrained" in {**decoders}
