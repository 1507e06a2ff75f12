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

pytestmark = pytest.mark.usefixtures("empty_folder")


SAVED = Path(__file__).parent / "version_4"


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


def test_circuit_files_give_a_factor_and_with_their_rates_a_threshold(cli):
    for d in (3, 5):
        repetition(d, 0.04).to_file(f"d {d}.stim")
    job = ["evaluate", "circuit=[d 3.stim,d 5.stim]", "decoders=[mwpm]", "threshold=true"]
    assert "has no error rate" in cli(*job, "circuit.rounds=[3,5]", "out=a").out
    none, factor = csv.DictReader(Path("a/threshold.csv").read_text().splitlines())
    assert (none["value"], factor["quantity"], factor["distances"]) == ("", "lambda", "3 5")
    assert 2 < float(factor["value"]) < 6
    cli(*job, "p=[0.01,0.02]", "out=b", fails="the files' error rates")
    grid = [(d, p) for d in (5, 11) for p in (0.08, 0.09, 0.1, 0.11, 0.12)]
    found = nbp.evaluate([repetition(*x) for x in grid], ["mwpm"], p=[p for _, p in grid])
    assert found.threshold().p == pytest.approx(
        0.103, abs=0.015
    )  # The toric code's, in space-time.


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["code=toric_L4"], "needs several distances"),
        (["code=toric", "code.L=[]"], "must have the same length"),
        (["code=[toric_L4,toric_L6]", "distance=[4]"], "one number for each of toric_L4, toric_L6"),
        (["code=toric_L4", "code.L=[3,4,5]", "distance=[3,3,5]"], "toric_18 and toric_32 have"),
        (["circuit=repetition", "circuit.d=[3,5]", "circuit.rounds=[1,2,3]"], "2 for d and 3 for"),
    ],
)
def test_what_cannot_give_a_threshold_is_refused(cli, arguments, cause):
    cli("evaluate", *arguments, "decoders=[mwpm]", "threshold=true", fails=cause)


def test_a_users_own_threshold_plot_is_not_replaced():
    shutil.copytree(SAVED, "a", ignore=shutil.ignore_patterns("threshold.csv"))
    Path("a/threshold.png").write_text("mine")
    with pytest.raises(nbp.InputError, match="threshold.png exists"):
        nbp.evaluate({"name": "repetition", "d": [3, 5]}, ["mwpm"], threshold=True, out="a")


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
