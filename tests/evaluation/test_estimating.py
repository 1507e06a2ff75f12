import csv
from pathlib import Path

import pytest
from distributed import LocalCluster

from nbp.evaluation import results
from tests.rare.chains import RARE, chain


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


def test_recorded_shots_are_refused(cli):
    Path("m.dem").write_text(chain([0.1] * 3))
    Path("events.01").write_text("00\n")
    Path("flips.01").write_text("0\n")
    data = "data.detectors=events.01", "data.observables=flips.01"
    cli(*RARE, "circuit=m.dem", "decoders=[mwpm]", *data, fails="cannot use recorded shots")
