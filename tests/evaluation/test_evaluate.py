import csv
import json
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
import sinter
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st

from nbp import resources
from nbp.evaluation import results, statistics
from nbp.evaluation.monte_carlo import Trial, chunks
from tests.processes import NBP, started, wait_until

SMALL = ["evaluate", "code=toric_L4", "decoders=[obp4_opt]", "p=0.08"]


def counts(folder):
    points = results.read(Path(folder)).points
    return {
        (p.label(), p.p): (c.exact, c.degenerate, c.flagged, c.unflagged, c.iterations)
        for p in points
        for c in [p.counts]
    }


@pytest.fixture
def decoded(monkeypatch):
    """The sizes of the chunks that are counted. Equal totals cannot show that a run was resumed."""
    sizes = []
    count = Trial.count

    def noting(trial, chunk):
        sizes.append(chunk.stop - chunk.first)
        return count(trial, chunk)

    monkeypatch.setattr(Trial, "count", noting)
    return sizes


def shots_in(folder):
    return results.read(folder).points[0].counts.shots if (folder / results.FILE).exists() else 0


@pytest.mark.parametrize(("failures", "shots"), [(1, 10), (300, 9000), (7, 7)])
def test_intervals_match_scipy(failures, shots):
    assert statistics.interval(failures, shots) == pytest.approx(
        scipy.stats.binomtest(failures, shots).proportion_ci()
    )


def test_no_failures_give_an_upper_bound():
    low, high = statistics.interval(0, 1000)
    assert (low, (1 - high) ** 1000) == (0, pytest.approx(0.05))


def test_bounded_distance_is_equation_30():
    head = scipy.stats.binom.pmf([0, 1, 2], 129, 0.01) @ [1, 1, 0.9873]
    assert statistics.bounded_distance(129, 2, np.array(0.01), [1, 1, 0.9873]) == pytest.approx(
        1 - head
    )


@given(st.integers(0, 5000), st.integers(0, 5000))
def test_chunks_cover_each_shot_once_wherever_a_run_stops(cut, more):
    def places(done, limit):
        return [
            (c.number, c.size, i) for c in chunks(50, done, limit) for i in range(c.first, c.stop)
        ]

    whole = places(0, cut + more)
    assert places(0, cut) + places(cut, cut + more) == whole
    assert len(set(whole)) == cut + more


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


@pytest.mark.slow
@pytest.mark.extended
def test_dask_counts_equal_local_ones_though_a_worker_is_killed(cli, tmp_path):
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        tmp_path / "dask.json",
    ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    worker = [
        sys.executable,
        "-m",
        "distributed.cli.dask_worker",
        *local,
        "--nthreads",
        "1",
        "--no-nanny",
    ]
    job = [*SMALL, "failures=40000", "shots=1e7"]
    with started(
        [sys.executable, "-m", "distributed.cli.dask_scheduler", *local, "--port", "0"], **quiet
    ) as scheduler:
        wait_until((tmp_path / "dask.json").exists, scheduler)
        with (
            started(worker, **quiet) as doomed,
            Client(scheduler_file=str(tmp_path / "dask.json")) as client,
            started(
                [*NBP, *job, "out=far", f"cluster.address={client.scheduler.address}"]
            ) as process,
        ):
            wait_until(lambda: shots_in(tmp_path / "far"), process)
            doomed.kill()
            at_the_kill = shots_in(tmp_path / "far")
            with started(worker, **quiet), started(worker, **quiet):
                assert process.wait(240) == 0, process.stderr.read()
    cli(*job, "out=near")
    assert at_the_kill < shots_in(tmp_path / "far")
    assert counts("far") == counts("near")


@pytest.mark.slow
def test_no_workers_and_a_worker_with_another_nbp_are_noticed(cli, monkeypatch):
    quiet = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, **quiet) as cluster:
        job = [*SMALL, f"cluster.address={cluster.scheduler_address}", "cluster.timeout=2", "out=a"]
        cli(*job, fails="no workers for 2 s")
        cluster.scale(1)
        cluster.wait_for_workers(1)
        # The worker is another thread of this process.
        monkeypatch.setattr(resources, "release", lambda: threading.current_thread().name)
        cli(*job, fails="and this run has MainThread")


def test_a_scheduler_that_does_not_answer(cli):
    with socket.socket() as deaf:  # Ours, bound and not listening.
        deaf.bind(("127.0.0.1", 0))
        address = f"cluster.address=tcp://127.0.0.1:{deaf.getsockname()[1]}"
        cli(*SMALL, address, "cluster.timeout=1", fails="no Dask scheduler answers")


@pytest.mark.slow
def test_sinter_reads_combines_and_plots_the_csv(cli):
    for seed in (0, 1):
        cli(*SMALL, "shots=500", f"seed={seed}", f"out={seed}")
    (merged,) = sinter.read_stats_from_csv_files("0/sinter.csv", "1/sinter.csv")
    assert (merged.shots, merged.json_metadata["p"]) == (1000, 0.08)
    assert merged.errors == sum(sum(counts(out)["obp4_opt", 0.08][2:4]) for out in "01")
    program = Path(sys.executable).with_name("sinter")
    assert " 1000," in subprocess.check_output(
        [program, "combine", "0/sinter.csv", "1/sinter.csv"], text=True
    )
    subprocess.run(
        [program, "plot", "--in", "0/sinter.csv", "--x_func", "m.p", "--out", "sinter.png"],
        check=True,
    )
    assert Path("sinter.png").exists()


@pytest.mark.slow
def test_plot_redraws_saved_results(cli):
    cli(
        "evaluate",
        "code=steane_q4",
        "decoders=[qudit_bp,nonbinary_bp,ml]",
        "p=[0.01,0.1]",
        "shots=300",
        "out=a",
    )
    cli("plot", "results=a", "out=again.svg", "plot.bdd=[1]")
    assert "bounded distance, t=1" in Path("again.svg").read_text()
    Path("a/results.json").write_text('{"format": "nbp-results", "version": 99}')
    cli("plot", "results=a", fails="version 99 is newer")


def test_zero_shots_give_an_empty_result(cli):
    cli(*SMALL, "shots=0", "out=a")
    assert len(Path("a/results.csv").read_text().splitlines()) == 1


def test_multirun(cli):
    cli(*SMALL, "--multirun", "seed=0,1", "shots=300", "out=sweep")
    assert counts("sweep/0") != counts("sweep/1")


@pytest.mark.parametrize("name", resources.names("experiment"))
@pytest.mark.slow
def test_every_experiment_composes_and_builds(cli, name):
    cli("evaluate", f"experiment={name}", "shots=0", "out=a")
    assert len(results.read(Path("a")).points) > 5
