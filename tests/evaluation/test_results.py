import csv
import json
import re
import shutil
from pathlib import Path

import pytest

import nbp
from nbp.evaluation import results
from tests.evaluation.short_runs import SMALL, counts, failures_by_label, shots_in
from tests.rare.chains import RARE

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.parametrize("change", ["seed=1", "noise=independent", "code.L=5", "code.bp.w_r=0.5"])
@pytest.mark.slow
def test_results_of_other_settings_are_not_mixed(cli, change):
    cli(*SMALL, "shots=300", "out=a")
    before = Path("a/results.json").read_bytes()
    cli(*SMALL, "shots=600", "out=a", change, fails="other settings")
    assert Path("a/results.json").read_bytes() == before


def test_a_changed_checkpoint_is_not_mixed(cli):
    cli("export", "checkpoint=toric_L4", "out=mine.safetensors")
    cli("evaluate", "checkpoint=mine.safetensors", "shots=300", "out=a")
    cli(
        "export",
        "checkpoint=toric_L4",
        "out=mine.safetensors",
        "bits=4",
        "shots=1",
        "overwrite=true",
    )
    cli(
        "evaluate",
        "checkpoint=mine.safetensors",
        "p=0.01",
        "shots=300",
        "out=a",
        fails="weights was",
    )


def test_a_changed_checkpoint_is_not_mixed_when_its_options_are_reordered(cli):
    entry = "decoders=[{{checkpoint:mine.safetensors,{}}}]".format
    cli("export", "checkpoint=toric_L4", "out=mine.safetensors")
    cli("evaluate", entry("osd:false,iterations:5"), "shots=300", "out=a")
    cli(
        "export",
        "checkpoint=toric_L4",
        "out=mine.safetensors",
        "bits=4",
        "shots=1",
        "overwrite=true",
    )
    cli("evaluate", entry("iterations:5,osd:false"), "shots=600", "out=a", fails="weights was")


def test_version_1_results_are_continued(cli, decoded):
    shutil.copytree(Path(__file__).parent / "version_1", "old")
    saved = shots_in(Path("old"))
    for out in ("old", "new"):
        cli("evaluate", "code=five_qubit", "decoders=[ml]", "p=0.1", "shots=2000", f"out={out}")
    assert counts("old") == counts("new")
    assert sum(decoded) == 4000 - saved < 4000


def test_version_2_results_open_whole(cli):
    saved = Path(__file__).parent / "version_2"
    content = json.loads((saved / "results.json").read_text())
    content["points"] = [
        point | {"estimate": None, "superseded": None} for point in content["points"]
    ]
    sizes = {"repetition_d3": {"family": "repetition", "distance": 3, "is_given": False}}
    assert json.loads(results.read(saved).dumps()) == content | {"version": 4, "sizes": sizes}
    cli("plot", f"results={saved}", "plot.x=dropped", "out=a.png")


@pytest.mark.parametrize(
    "entry", ["{name:bp4,preset:accurate}", "{checkpoint:toric_L4,preset:accurate}"]
)
@pytest.mark.slow
def test_counts_of_the_earlier_ensemble_are_kept_apart(cli, entry):
    job = ["evaluate", "code=toric_L4", f"decoders=[{entry}]", "p=0.05", "shots=300", "out=a"]
    cli(*job)
    content = json.loads(Path("a/results.json").read_text())
    del content["points"][0]["settings"]["revision"]
    Path("a/results.json").write_text(json.dumps(content))
    cli("plot", "results=a")
    assert "(revision 1)" in cli(*job, "shots=600").out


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


def test_released_counts_of_a_decoder_that_has_changed_plot_and_are_not_added_to(cli):
    saved = Path(__file__).parent / "version_2"
    shutil.copytree(saved, "a")
    before = results.read(saved)
    assert "circuit_bp" in {point.name for point in before.points}
    cli("plot", "results=a", "out=a.png")
    job = ["evaluate", "circuit=repetition", "circuit.d=3", "decoders=[circuit_bp]", "out=a"]
    assert "circuit_bp (revision 1)" in cli(*job, "shots=300").out


def test_version_3_results_open_whole_and_go_on(cli):
    saved = Path(__file__).parent / "version_3"
    content = json.loads((saved / "results.json").read_text())
    again = results.read(saved).dumps()
    assert (
        json.loads(re.sub(r',\s*("levels": \[\]|"superseded": null)', "", again))["points"]
        == content["points"]
    )
    shutil.copytree(saved, "a")
    job = ["code=five_qubit", "decoders=[ml]", "p=0.001", "rare.population=32", "rare.span=1.01"]
    cli(*RARE, *job, "rare.runs=13", "out=a")
    (point,) = (point for point in results.read(Path("a")).points if point.estimate)
    (before,) = (point for point in results.read(saved).points if point.estimate)
    assert point.estimate.runs[:-1] == before.estimate.runs
