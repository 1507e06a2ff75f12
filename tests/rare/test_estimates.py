"""method=rare, against rates that are known exactly."""

import csv
import json
import re
import shutil
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from distributed import LocalCluster

import nbp
from nbp.evaluation import results
from nbp.problem import ModelProblem
from nbp.rare.estimate import Estimate, Ladder, Run
from nbp.rare.splitting import Splitting
from tests.models import against_best, joint_chances, model_of

RARE = ["evaluate", "method=rare"]


def chain(priors):
    """A repetition code."""
    last = len(priors) - 1
    targets = ["D0 L0", *(f"D{i} D{i + 1}" for i in range(last - 1)), f"D{last - 1}"]
    return "\n".join(f"error({p}) {one}" for p, one in zip(priors, targets, strict=True))


def enumerated(priors):
    """The chance that the complement of the error is the likelier of the two."""
    errors = np.array(list(product((False, True), repeat=len(priors))))
    chances = np.where(errors, priors, 1 - priors).prod(axis=1)
    return np.minimum(chances, chances[::-1]).sum() / 2


def row_of(folder):
    with Path(folder, "results.csv").open() as file:
        (row,) = csv.DictReader(file)
    return row


def assert_near(folder, truth):
    """Within a factor of 1.6, with an interval that spans at most 4."""
    row = row_of(folder)
    assert row["method"] == "rare"
    assert (row["shots"], row["failures"]) == ("", "")
    assert 1 / 1.6 < float(row["fer"]) / truth < 1.6
    assert float(row["fer_low"]) < float(row["fer"]) < float(row["fer_high"])
    assert float(row["fer_high"]) < 4 * float(row["fer_low"])


@pytest.mark.slow
def test_it_finds_the_binomial_tail_of_a_repetition_code(cli):
    Path("m.dem").write_text(chain([0.01] * 21))
    assert "estimate" in cli(*RARE, "circuit=m.dem", "decoders=[mwpm]", "out=a").out
    assert_near("a", scipy.stats.binom.sf(10, 21, 0.01))
    assert len(Path("a/sinter.csv").read_text().splitlines()) == 1


def test_it_agrees_with_enumeration_under_unequal_probabilities(cli):
    priors = np.geomspace(0.0005, 0.03, 11)
    Path("m.dem").write_text(chain(priors))
    cli(*RARE, "circuit=m.dem", "decoders=[mwpm]", "out=a")
    assert_near("a", enumerated(priors))


def test_it_agrees_with_the_exact_rate_of_a_code(cli):
    cli(*RARE, "code=five_qubit", "decoders=[ml]", "p=0.00001", "out=a")
    assert_near("a", 10 * 0.00001**2)  # Every error on two qubits fails.


def test_certain_and_impossible_errors_do_not_break_it(cli):
    extremes = "\nerror(0) D0 D3 L0\nerror(1) D1 L0\nerror(0.999) D1 D3\nerror(0.5) D5"
    text = chain([0.001] * 5) + extremes
    Path("m.dem").write_text(text)
    cli(*RARE, "circuit=m.dem", "decoders=[circuit_bp]", "out=a")
    model = model_of(text)
    assert_near("a", against_best(nbp.make_decoder("circuit_bp", model), joint_chances(model))[0])


@pytest.mark.slow
@pytest.mark.extended
def test_intervals_cover_the_truth_as_often_as_they_claim():
    priors = np.geomspace(0.002, 0.02, 7)
    problem = ModelProblem(model_of(chain(priors)))
    decoder = nbp.make_decoder("ml", problem.model)
    covered = 0
    for seed in range(40):
        splitting = Splitting(decoder, problem, None, seed, 32)
        ladder = splitting.ladder(1)
        rate = Estimate({}, ladder, [splitting.run(ladder, run) for run in range(12)]).rate()
        covered += (rate.low or 0) <= enumerated(priors) <= rate.high
    assert covered >= 35  # At 95%, fewer have a chance of 0.014.


def runs_in(folder):
    return results.read(Path(folder)).points[0].estimate.runs


@pytest.mark.slow
def test_threads_workers_and_restarts_change_nothing(cli):
    job = [*RARE, "circuit=repetition", "p=0.001", "decoders=[mwpm]", "rare.population=32"]
    job += ["rare.span=1.01"]
    cli(*job, "rare.runs=15", "threads=1", "out=a")
    cli(*job, "rare.runs=12", "threads=2", "out=b")
    assert runs_in("b") == runs_in("a")[:12]
    local = {"processes": False, "dashboard_address": None, "host": "127.0.0.1", "protocol": "tcp"}
    with LocalCluster(n_workers=2, **local) as cluster:
        cli(*job, "rare.runs=15", "out=b", f"cluster.address={cluster.scheduler_address}")
    assert runs_in("b") == runs_in("a")
    cli(*job, "rare.runs=12", "seed=1", "out=c")
    assert runs_in("c") != runs_in("a")[:12]


def test_estimates_and_counts_of_one_point_stay_apart(cli):
    job = ["evaluate", "code=five_qubit", "decoders=[ml]", "p=0.01", "out=a"]
    cli(*job, "shots=5000")
    counted = Path("a/sinter.csv").read_text()
    cli(*job, "method=rare")
    with Path("a/results.csv").open() as file:
        rows = {row["method"]: row["shots"] for row in csv.DictReader(file)}
    assert rows == {"sample": "5000", "rare": ""}
    assert Path("a/sinter.csv").read_text() == counted


LADDER = Ladder([4.0, 2.0, 1.0], 1000, check=1, check_shots=10_000, light_masses=[0.0, 0.0, 0.0])
RUN = Run(1e-6, 1e-3, check_failures=10, light_shares=[0, 0, 0], light_failures=[0, 0, 0], shots=1)


@pytest.mark.parametrize(
    ("runs", "doubt"),
    [
        ([RUN] * 3, "too few runs"),
        ([replace(RUN, check_failures=40)] * 12, "disagrees with direct sampling"),
        ([RUN] * 11 + [replace(RUN, rate=1e-3)], "do not mix"),
        ([replace(RUN, rate=0.0)] * 12, "no failing set"),
    ],
)
def test_a_doubtful_estimate_gives_only_the_bound_from_direct_sampling(runs, doubt):
    rate = Estimate({}, LADDER, runs).rate()
    assert doubt in rate.doubt
    assert (rate.value, rate.low) == (None, None)
    assert 1 < rate.high * 10_000 / runs[0].check_failures < 1.5


def test_runs_that_do_not_mix_give_the_bound_from_the_last_level_where_they_did():
    runs = [replace(RUN, rate=rate, levels=[0.01, 2e-5, rate]) for rate in [1e-9] * 11 + [1e-6]]
    rate = Estimate({}, LADDER, runs).rate()
    assert (rate.value, rate.high) == (None, pytest.approx(2e-5))
    assert Estimate.read(asdict(Estimate({}, LADDER, runs))).runs == runs


def test_a_floor_of_light_sets_that_the_descents_missed_is_added():
    ladder = replace(LADDER, light_masses=[0.0, 0.1, 0.0])
    runs = [replace(RUN, light_failures=[0, 2, 0])] * 12
    assert Estimate({}, ladder, runs).rate().value == pytest.approx(1e-6 + 0.1 * 2 / 1000)


def test_recorded_shots_are_refused(cli):
    Path("m.dem").write_text(chain([0.1] * 3))
    Path("events.01").write_text("00\n")
    Path("flips.01").write_text("0\n")
    data = "data.detectors=events.01", "data.observables=flips.01"
    cli(*RARE, "circuit=m.dem", "decoders=[mwpm]", *data, fails="cannot use recorded shots")


def test_version_3_results_open_whole_and_go_on(cli):
    saved = Path(__file__).parents[1] / "evaluation" / "version_3"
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
