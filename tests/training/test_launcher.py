"""Under the environment that srun and torchrun set, with local processes on loopback."""

import os
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

from nbp.formats.weights.checkpoint import read_trained
from nbp.training.machine import Machine
from tests.processes import NBP, started, wait_until
from tests.training.short_runs import TINY

TORCHRUN = {"TORCHELASTIC_RUN_ID": "a", "RANK": 1, "LOCAL_RANK": 1, "MASTER_PORT": 1}


def under(monkeypatch, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))


def machine(devices=1, nodes=1):
    return Machine("cpu", devices, nodes, 1, True)


def test_the_world_is_the_launchers(monkeypatch):
    under(monkeypatch, **TORCHRUN, WORLD_SIZE=6, LOCAL_WORLD_SIZE=3)
    assert (machine().devices, machine().num_nodes, machine().launcher.rank) == (3, 2, 1)
    with pytest.raises(ValueError, match=r"6 processes \(WORLD_SIZE\).* set trainer.devices=3"):
        machine(2)


def test_one_task_or_a_batch_script_starts_its_own_ranks(monkeypatch):
    under(monkeypatch, SLURM_NTASKS=1, SLURM_PROCID=0)
    assert machine(2).launcher is None
    under(monkeypatch, SLURM_NTASKS=4, SLURM_GTIDS=0)
    assert machine(2).launcher is None
    under(monkeypatch, SLURM_STEP_ID=0)
    with pytest.raises(ValueError, match=r"4 processes \(SLURM_NTASKS\)"):
        machine(2)


@pytest.mark.slow
def test_a_lone_job_logs_whatever_its_rank_and_ignores_stray_checkpoints(cli, monkeypatch):
    under(monkeypatch, SLURM_NTASKS=4, SLURM_PROCID=3)
    monkeypatch.setattr("lightning.pytorch.utilities.rank_zero_only.rank", 3)  # As at its import.
    Path("hpc_ckpt_1.ckpt").write_bytes(b"another run's")
    assert "each trains alone" in cli(*TINY, "recipe.steps=2", "out=run").err
    assert list(Path("run/tensorboard").glob("events.out.*"))
    assert read_trained("run/last.ckpt").history.step == 2


@pytest.mark.slow
@pytest.mark.extended
def test_two_tasks_train_together_and_stop_together(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    job = [*NBP, *TINY, "trainer=ddp", "recipe.steps=100000", "validation.every=5", "out=two"]
    last = tmp_path / "two/last.ckpt"
    with ExitStack() as stack:
        ranks = []
        for rank in "01":
            names = {"SLURM_NTASKS": "2", "SLURM_PROCID": rank, "SLURM_LOCALID": rank}
            names["MASTER_PORT"] = str(port)
            ranks.append(stack.enter_context(started(job, env=os.environ | names)))
        wait_until(lambda: last.exists() and read_trained(last).history.step, ranks[0])
        for process in ranks:
            process.terminate()
        for process in ranks:
            errors = process.communicate(timeout=120)[1]
            assert process.returncode == 143, errors
            assert "Traceback" not in errors
    assert read_trained(last).history.settings["ranks"] == 2
