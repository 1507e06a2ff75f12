from pathlib import Path

import pytest

import nbp
from nbp.cli import main
from nbp.formats.weights.checkpoint import read_trained
from tests.processes import NBP, run_with_full_disk

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_a_disk_that_fills_during_training_leaves_a_checkpoint(cli, monkeypatch, capsys):
    calls = iter(range(100))

    def fsync(_):
        if next(calls) >= 4:  # The config, and the initial weights in three files, are saved.
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fsync)
    assert main(["train", "code=toric_L4", "recipe.steps=2", "validation.shots=10", "out=a"]) == 1
    assert capsys.readouterr().err.endswith("last.ckpt: No space left on device\n")
    assert nbp.load_decoder("a/last.ckpt").code.n == 32
    assert not list(Path("a").glob(".*.part"))


@pytest.mark.slow
@pytest.mark.extended
def test_a_disk_that_fills_under_tensorboard_gives_one_line(cli):
    job = "train code=toric_L4 recipe.iterations=4 validation.shots=10 validation.every=1 out=a"
    done = run_with_full_disk([*NBP, *job.split()], 200_000)
    (line,) = (line for line in done.stderr.splitlines() if not line.startswith("step"))
    assert (done.returncode, line[:7]) == (1, "error: ")
    assert nbp.load_decoder("a/last.ckpt").code.n == 32


def test_hydra_builds_callbacks_loggers_networks_and_losses(cli):
    stopper = "{_target_:lightning.pytorch.callbacks.EarlyStopping,monitor:val/fer,min_delta:1}"
    logger = "{_target_:lightning.pytorch.loggers.CSVLogger,save_dir:logs}"
    job = [f"trainer.callbacks=[{stopper}]", f"trainer.logger={logger}", "validation.every=1"]
    job += ["network=tests.user_parts.Gain", "loss=tests.user_parts.cross_entropy", "out=run"]
    cli("train", "code=steane", "recipe.iterations=2", "validation.shots=50", *job)
    last = read_trained("run/last.ckpt")
    assert (last.history.step, last.history.settings["loss"]) == (4, "cross_entropy")
    assert len(list(Path("logs").rglob("metrics.csv"))) == 1
