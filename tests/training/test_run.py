import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from lightning import Callback

from nbp.formats.weights.checkpoint import read_trained
from nbp.training import selection
from tests.processes import NBP, started, wait_until
from tests.training.short_runs import (
    TINY,
    TINY_CIRCUIT,
    arrays,
    paper_gradients,
    saved,
    train,
    train_circuit,
    weights,
)
from tests.user_parts import LayeredGain, Unplug, WithDropout

pytestmark = pytest.mark.usefixtures("empty_folder")


ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("network", [None, LayeredGain])
@pytest.mark.slow
def test_a_run_resumes_in_any_stage_from_its_last_checkpoint_alone(network, monkeypatch):
    # Every stage then improves on its start, which is the case that is hard to resume.
    monkeypatch.setattr("nbp.training.selection.Selection._is_better", lambda *_: True)
    whole = train_circuit(network=network, out="whole")
    assert whole.best_step > 6
    for step in (7, 9, 10) if network is None else (9,):
        with pytest.raises(KeyboardInterrupt):
            train_circuit(network=network, callbacks=[Unplug(step)], out="broken", overwrite=True)
        Path(out := f"from_{step}").mkdir()
        shutil.copy("broken/last.ckpt", out)
        train_circuit(network=network, out=out, resume=True)
        for name in ("last.ckpt", "decoder.safetensors", "best.ckpt"):
            assert saved(f"{out}/{name}") == saved(f"whole/{name}")


@pytest.mark.slow
def test_a_run_with_dropout_that_a_callback_has_stopped_resumes_exactly():
    class Stop(Callback):
        def on_train_batch_end(self, trainer, *_):
            trainer.should_stop = trainer.global_step == 3

    job = {"steps": 6, "network": WithDropout, "validation": {"every": 2}}
    assert train(callbacks=[Stop()], out="broken", **job).steps == 3
    train(out="broken", resume=True, **job)
    train(out="whole", **job)
    for name in ("last.ckpt", "decoder.safetensors"):
        assert saved(f"broken/{name}") == saved(f"whole/{name}")


@pytest.mark.slow
def test_a_subclass_trains_under_ddp(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    job = ["train", "code=steane", "recipe.steps=2", "recipe.iterations=2", "validation.shots=50"]
    with started(
        [*NBP, *job, "trainer=ddp", "network=tests.user_parts.Gain", "out=run"]
    ) as process:
        errors = process.communicate(timeout=240)[1]
    assert process.returncode == 0, errors
    assert (read_trained("run/last.ckpt").network.state["gain"] != 1).all()


@pytest.mark.parametrize(
    "number", [pytest.param(signal.SIGINT, marks=pytest.mark.extended), signal.SIGKILL]
)
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_weights(cli, tmp_path, number, steps_taken):
    job, last = [*TINY, "recipe.steps=60", "validation.every=5"], tmp_path / "broken/last.ckpt"
    with started([*NBP, *job, "out=broken"]) as process:
        wait_until(lambda: last.exists() and read_trained(last).history.step, process)
        process.send_signal(number)
        errors = process.communicate()[1]
    assert process.returncode in (128 + number, -signal.SIGKILL)
    assert "Traceback" not in errors
    assert number == signal.SIGKILL or "resume=true" in errors
    saved = read_trained(last).history.step
    cli(*job, "out=broken", "resume=true")
    assert steps_taken == list(range(saved + 1, 61)) != []
    cli(*job, "out=whole")
    assert np.array_equal(weights(last), weights("whole/last.ckpt"))
    assert np.array_equal(weights("broken"), weights("whole"))


@pytest.mark.slow
@pytest.mark.extended
def test_two_ddp_ranks_average_the_gradients_of_different_shots(cli):
    job = ["train", "code=toric_L4", "recipe=paper", "recipe.steps=1", "recipe.iterations=4"]
    job += ["recipe.entry_clip=0", "validation.shots=10", "trainer=ddp", "out=two"]
    with started([*NBP, *job]) as process:
        out, errors = process.communicate(timeout=240)
    assert process.returncode == 0, errors
    assert out.count("Validation FER") == 1
    first, second = (paper_gradients(rank)["check"] for rank in (0, 1))
    assert (first - second).abs().max() > 0.01
    after = read_trained("two/last.ckpt").weights.check
    assert np.allclose(after, 1 - (first + second) / 2, atol=1e-4)


@pytest.mark.slow
@pytest.mark.extended
def test_terminating_a_ddp_run_stops_its_ranks(cli, tmp_path):
    with started([*NBP, *TINY, "trainer=ddp", "recipe.steps=2000", "out=two"]) as process:
        wait_until((tmp_path / "two/last.ckpt").exists, process)
        process.terminate()
        assert "resume=true" in process.communicate(timeout=240)[1]  # The ranks share this pipe.
    assert read_trained("two/last.ckpt").history.step < 2000


@pytest.mark.slow
@pytest.mark.parametrize(("broken_at", "saved_at"), [(3, 2), (7, 6), (12, 11)])
def test_an_interrupted_run_goes_on_where_it_stopped(cli, monkeypatch, broken_at, saved_at):
    job = [*TINY_CIRCUIT, "recipe.steps=12", "recipe.stages=3", "recipe.learning_rate=0.05"]
    job += ["recipe.iterations=2", f"validation.every={saved_at}"]
    cli(*job, "out=whole")
    steps = []

    def log_step(trainer, _):
        steps.append(trainer.global_step)
        if len(steps) == broken_at:
            raise OSError("the plug was pulled")

    monkeypatch.setattr(selection.board, "log_step", log_step)
    with pytest.raises(AssertionError, match="plug"):
        cli(*job, "out=broken")
    cli(*job, "out=broken", "resume=true")
    assert steps[broken_at:] == list(range(saved_at + 1, 13))
    for name in ("last.ckpt", "decoder.safetensors"):
        assert np.array_equal(arrays(f"broken/{name}"), arrays(f"whole/{name}"))
