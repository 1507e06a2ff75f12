"""Several sizes in one evaluation, and their threshold, from Python and from the command line."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import stim

import nbp
from nbp.evaluation import results
from tests.shots import code_named

SAVED = Path(__file__).parent / "version_4"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ran(evaluation):
    return [(row["code"], row["decoder"]) for row in evaluation.rows]


def repetition(d, p):
    return stim.Circuit.generated(
        "repetition_code:memory",
        distance=d,
        rounds=d,
        before_round_data_depolarization=1.5 * p,
        before_measure_flip_probability=p,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "known"), [("bit_flip", 0.103), ("depolarizing", 0.155)])
def test_matching_has_its_known_thresholds(noise, known):
    rates = known * np.array([0.88, 0.96, 1.04, 1.12])
    sizes = {"name": "toric", "L": [6, 12]}
    fit = nbp.evaluate(sizes, ["mwpm"], noise=noise, p=rates, failures=1000).threshold()
    assert 0.92 * known < fit.low < known < fit.high < 1.08 * known


def test_each_checkpoint_runs_on_its_own_code_in_one_family():
    found = nbp.evaluate(checkpoint=["toric_L4", "toric_L6"], decoders=["mwpm"], p=0.1, shots=50)
    assert ran(found) == [(x, y) for x in ("toric_L4", "toric_L6") for y in (x, "mwpm")]
    assert found.threshold().decoders == ["toric_L*", "mwpm"]
    with pytest.raises(nbp.InputError, match="choose one"):
        _ = found.threshold().p
    assert "3 or more error rates" in found.threshold("mwpm").reason
    moved = nbp.evaluate(checkpoint=["toric_L4", "toric_L6"], transfer=True, p=0.1, shots=50)
    assert {code for code, _ in ran(moved)} == {"toric_L4"}


def test_a_label_takes_a_decoder_object_for_each_size():
    codes = [code_named("toric", L=L) for L in (3, 4)]
    mine = [nbp.make_decoder("mwpm", code) for code in reversed(codes)]
    found = nbp.evaluate(codes, {"$mine$": mine}, p=0.1, shots=50)
    assert ran(found) == [("toric_18", "$mine$"), ("toric_32", "$mine$")]
    assert found.plot().legends[0].texts[0].get_text() == r"\$mine\$, d = 3"


@pytest.mark.parametrize(
    ("codes", "style", "panels"),
    [
        (["toric_L4", "toric_L6"], {}, 1),
        (["toric_L4", "toric_L6"], {"panels": True}, 2),
        (["toric_L4", "toric_L6"], {"x": "time"}, 2),
        (["toric_L4", "surface_d5"], {}, 2),
        (["toric_L4", "surface_d5"], {"panels": False}, 1),
    ],
)
def test_only_sizes_of_one_family_share_their_axes(codes, style, panels):
    assert len(nbp.evaluate(codes, ["mwpm"], p=0.1, shots=20).plot(**style).axes) == panels


def test_circuit_files_give_a_factor_and_with_their_rates_a_threshold(cli):
    for d in (3, 5):
        repetition(d, 0.04).to_file(f"d {d}.stim")
    job = ["evaluate", "circuit=[d 3.stim,d 5.stim]", "decoders=[mwpm]", "threshold=true"]
    assert "has no error rate" in cli(*job, "circuit.rounds=[3,5]", "out=a").out
    none, factor = csv.DictReader(Path("a/threshold.csv").read_text().splitlines())
    assert (none["value"], factor["quantity"], factor["distances"]) == ("", "lambda", "3 5")
    assert 2 < float(factor["value"]) < 6
    cli(*job, "p=[0.01,0.02]", "out=b", fails="the rate of each file")
    grid = [(d, p) for d in (5, 11) for p in (0.08, 0.09, 0.1, 0.11, 0.12)]
    found = nbp.evaluate([repetition(*x) for x in grid], ["mwpm"], p=[p for _, p in grid])
    assert found.threshold().p == pytest.approx(
        0.103, abs=0.015
    )  # The toric code's, in space-time.


def test_unknown_distances_are_asked_for_before_any_shot_and_then_kept(cli):
    for file, name in (("small.txt", "steane"), ("large.txt", "bb_72")):
        np.savetxt(file, code_named(name).symplectic.toarray(), "%d")
    job = ["evaluate", "code=[small.txt,large.txt]", "decoders=[bp4]", "p=0.1", "shots=20"]
    job += ["threshold=true", "out=a"]
    with pytest.raises(nbp.InputError, match=r"give distance=\[D1,D2\]"):
        nbp.evaluate(["small.txt", "large.txt"], ["bp4"], threshold=True, out="a")
    assert not Path("a").exists()
    cli(*job, "distance=[3,6]")
    assert (
        nbp.evaluate(["small.txt", "large.txt"], ["bp4"], p=0.1, shots=20, out="a")
        .threshold()
        .rows[0]["distances"]
        == "3 6"
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["code=toric_L4"], "needs several distances"),
        (["code=toric", "code.L=[]"], "one value for each size"),
        (["code=[toric_L4,toric_L6]", "distance=[4]"], "one number for each of toric_L4, toric_L6"),
        (["code=toric_L4", "code.L=[3,4,5]", "distance=[3,3,5]"], "toric_18 and toric_32 have"),
        (["circuit=repetition", "circuit.d=[3,5]", "circuit.rounds=[1,2,3]"], "2 for d and 3 for"),
    ],
)
def test_what_cannot_give_a_threshold_is_refused(cli, arguments, cause):
    cli("evaluate", *arguments, "decoders=[mwpm]", "threshold=true", fails=cause)


def test_sizes_of_a_code_pair_with_the_rounds_of_its_circuit(cli):
    job = ["circuit=phenomenological", "code=toric", "code.L=[2,3]", "circuit.rounds=[2,3]"]
    cli("evaluate", *job, "decoders=[mwpm]", "shots=20", "out=a")
    saved = results.read(Path("a"))
    assert [(saved.sizes[x].distance, saved.codes[x]["rounds"]) for x in saved.codes] == [
        (2, 2),
        (3, 3),
    ]


def test_a_users_own_threshold_plot_is_not_replaced():
    shutil.copytree(SAVED, "a", ignore=shutil.ignore_patterns("threshold.csv"))
    Path("a/threshold.png").write_text("mine")
    with pytest.raises(nbp.InputError, match="threshold.png exists"):
        nbp.evaluate({"name": "repetition", "d": [3, 5]}, ["mwpm"], threshold=True, out="a")


def test_plot_fits_folders_of_single_sizes_as_one_run(cli):
    job = {"decoders": ["mwpm"], "p": [0.1, 0.14, 0.18, 0.22]}
    for size in (4, 8):
        nbp.evaluate(f"toric_L{size}", out=f"L {size}", **job)
    together = nbp.evaluate(["toric_L4", "toric_L8"], **job).threshold()
    assert together.p is not None
    assert str(together) in cli("plot", "results=[L 4,L 8]", "threshold=true", "out=a.svg").out


def test_version_4_results_open_whole_and_are_continued():
    content = json.loads((SAVED / "results.json").read_text())
    assert json.loads(results.read(SAVED).dumps()) == content | {"version": results.VERSION}
    shutil.copytree(SAVED, "a")
    sizes = {"name": "repetition", "d": [3, 5]}
    found = nbp.evaluate(
        sizes, ["mwpm"], p=0.03, failures=None, shots=3000, threshold=True, out="a"
    )
    assert [row["shots"] for row in found.rows] == [3000, 3000]
    earlier = list(csv.DictReader((SAVED / "threshold.csv").open()))[1]
    (factor,) = nbp.load_results(SAVED).threshold().suppression
    assert factor.factor == pytest.approx(float(earlier["value"]), 1e-5)
