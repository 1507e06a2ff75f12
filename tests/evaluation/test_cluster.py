import socket
import subprocess
import sys
import threading

import pytest
from distributed import Client, LocalCluster

from nbp import resources
from tests.evaluation.short_runs import SMALL, counts, shots_in
from tests.processes import NBP, started, wait_until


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
        cli(*job, fails="no worker has been connected for 2 s")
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
