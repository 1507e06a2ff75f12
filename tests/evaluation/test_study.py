import csv
import signal
from pathlib import Path

import pytest
import sinter

from tests.evaluation.short_runs import SMALL, counts, rows_of, shots_in
from tests.processes import NBP, started, wait_until


def test_checkpoints_and_named_decoders_get_the_same_shots(cli):
    decoders = "decoders=[bp4,qudit_bp,mwpm,{checkpoint:toric_L4,label:again}]"
    text = cli(
        "evaluate",
        "checkpoint=toric_L4",
        decoders,
        "p=[0,0.08]",
        "shots=5000",
        "failures=100",
        "out=a",
    ).out
    found = counts("a")
    assert (
        found["bp4", 0.08]
        == found["qudit_bp", 0.08]
        != found["toric_L4", 0.08]
        == found["again", 0.08]
    )
    rows = {
        (row["decoder"], float(row["p"])): row
        for row in csv.DictReader(Path("a/results.csv").read_text().splitlines())
    }
    assert (rows["mwpm", 0]["shots"], rows["mwpm", 0]["fer_low"]) == ("5000", "0")
    assert 100 <= int(rows["mwpm", 0.08]["failures"]) < 200
    assert "< 0.0006" in text
    assert Path("a/fer.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_counts_depend_on_the_seed_and_not_on_threads_or_restarts(cli, decoded):
    common = [*SMALL, "failures=null"]
    cli(*common, "shots=3000", "threads=1", "out=a")
    cli(*common, "shots=1111", "threads=3", "out=b")
    cli(*common, "shots=3000", "threads=2", "out=b")
    cli(*common, "shots=3000", "seed=1", "out=c")
    assert counts("a") == counts("b") != counts("c")
    assert sum(decoded) == 9000


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_killed_evaluation_resumes_without_counting_a_shot_twice(cli, tmp_path, number, decoded):
    with started([*NBP, *SMALL, "failures=null", "shots=1e9", "threads=1", "out=a"]) as process:
        wait_until(lambda: shots_in(tmp_path / "a"), process)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
        assert process.returncode != 0
    total = shots_in(tmp_path / "a") + 1000
    for out in "ab":
        cli(*SMALL, "failures=null", f"shots={total}", f"out={out}")
    assert sum(decoded) == 1000 + total
    assert counts("a") == counts("b")


def test_zero_shots_give_an_empty_result(cli):
    cli(*SMALL, "shots=0", "out=a")
    assert len(Path("a/results.csv").read_text().splitlines()) == 1


@pytest.mark.slow
def test_evaluate_samples_a_circuit_whatever_the_threads_and_restarts(cli):
    job = ["evaluate", "circuit=repetition", "p=[0.02,0.05]", "decoders=[circuit_bp,mwpm]"]
    cli(*job, "failures=null", "shots=2000", "threads=1", "out=a", "plot.y=per_round")
    cli(*job, "failures=null", "shots=700", "threads=2", "out=b")
    cli(*job, "failures=null", "shots=2000", "out=b", "plot.x=dropped")
    assert counts("a") == counts("b")
    row = rows_of("a/results.csv")[1]
    expected = sinter.shot_error_rate_to_piece_error_rate(float(row["fer"]), pieces=5)
    assert float(row["fer_per_round"]) == pytest.approx(expected, rel=1e-4)
    stats = sinter.read_stats_from_csv_files("a/sinter.csv")
    assert {one.json_metadata["p"] for one in stats} == {0.02, 0.05}
    cli(*job, "circuit.rounds=6", "out=a", fails="other settings")
    cli("plot", "results=b", "plot.x=time", "out=time.png")
