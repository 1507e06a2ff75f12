"""`nbp.train`, with the user's own network, loss, callbacks and logger."""

import csv
import functools
import logging
import os
import shutil
import signal
import sys
import threading
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import torch
import yaml
from lightning import Callback
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.loggers import CSVLogger

import nbp
from nbp.formats.weights.checkpoint import read_trained
from nbp.formats.weights.decoder_file import fingerprint
from nbp.training import run as runs
from tests import user_parts
from tests.models import circuit_named, shots_of
from tests.processes import NBP, started
from tests.shots import code_named, fer
from tests.user_parts import Gain, LayeredGain, Perceptron, Unplug, WithDropout

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def train(code="toric_L4", steps=4, recipe=(), validation=(), **arguments):
    return nbp.train(
        code,
        recipe={"steps": steps, "iterations": 4, "batch": 32, "warmup": 0, **dict(recipe)},
        validation={"shots": 400, **dict(validation)},
        trainer={"threads": 1},
        verbose=False,
        **arguments,
    )


def train_circuit(steps=12, every=1, **arguments):
    recipe = {"iterations": 1, "stages": 3, "learning_rate": 0.1, "boost": 1, "light": 0.1}
    model = circuit_named("surface", d=3, p=0.008)
    return train(model, steps, recipe, {"every": every, "shots": 200}, **arguments)


def saved(path):
    return fingerprint(read_trained(path))


def test_the_function_and_the_command_train_the_same_weights(cli):
    job = ["recipe.steps=4", "recipe.iterations=4", "recipe.batch=32", "recipe.warmup=0"]
    cli("train", "code=toric_L4", *job, "validation.shots=400", "trainer.threads=1", "out=a")
    train(out="b")
    assert saved("a/last.ckpt") == saved("b/last.ckpt") != saved("toric_L4")
    assert yaml.safe_load(Path("a/config.yaml").read_text())["code"]["L"] == 4
    assert yaml.safe_load(Path("a/tensorboard/hparams.yaml").read_text())["recipe"]["steps"] == 4
    assert "of 4, by nbp" in cli("info", "checkpoint=a").out


def process_state():
    hooks = threading.excepthook, sys.excepthook, warnings.showwarning
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    level = logging.getLogger("lightning.pytorch").level
    torch_state = torch.get_num_threads(), torch.get_rng_state().tolist()
    backend = matplotlib.get_backend(auto_select=False)
    return list(warnings.filters), hooks, handlers, level, torch_state, dict(os.environ), backend


def test_training_leaves_the_process_and_the_folder_as_it_found_them():
    before = process_state()
    run = train(network=WithDropout)
    with pytest.raises(KeyboardInterrupt):
        train(callbacks=[Unplug(2)])
    assert process_state() == before
    assert list(Path().iterdir()) == []
    assert "Validation FER" in str(run)
    assert "<table>" in run._repr_html_()


@pytest.mark.slow
def test_a_subclass_trains_saves_and_loads_only_with_its_class(cli):
    run = train(steps=40, network=Gain, validation={"shots": 4000}, out="run")
    assert run.fer < run.initial_fer
    assert type(run.network) is Gain
    assert (run.network.gain != 1).all()
    with pytest.raises(nbp.InputError, match="tests.user_parts.Gain"):
        nbp.load_decoder("run")
    with pytest.raises(nbp.InputError, match="not with"):
        nbp.load_decoder("run", network=WithDropout)
    decoders = run.decoder(), nbp.load_decoder("run", network=Gain), run.network.to_decoder()
    assert len({fer(decoder, 0.1, 2000) for decoder in decoders}) == 1
    text = cli("evaluate", "checkpoint=run", "network=tests.user_parts.Gain", "shots=300").out
    assert "toric_L4" in text
    cli("export", "checkpoint=run", "out=a.onnx", fails="your own network")


def test_other_parameter_shapes_are_named():
    train(steps=1, network=functools.partial(WithDropout, width=7), out="run")
    with pytest.raises(nbp.InputError, match="mlp.0.bias is"):
        nbp.load_decoder("run", network=WithDropout)


@pytest.mark.slow
def test_any_module_with_the_same_forward_trains():
    run = train(
        "five_qubit", 150, {"rates": [0.1]}, network=Perceptron, loss=user_parts.cross_entropy
    )
    assert fer(run.decoder(), 0.1, 3000) == fer(
        nbp.make_decoder("ml", run.decoder().code), 0.1, 3000
    )
    assert train("five_qubit", 30, network=Perceptron).best_step == 30


def test_a_loss_of_the_beliefs_trains_alike_on_the_kernel_and_on_the_module():
    weights = []
    for out, fused in (("a", True), ("b", False)):
        recipe = {"steps": 1, "iterations": 3, "optimizer": "sgd", "learning_rate": 1, "warmup": 0}
        options = {"trainer": {"fused": fused}, "validation": {"shots": 10}, "verbose": False}
        nbp.train("toric_L4", recipe=recipe, loss=user_parts.cross_entropy, out=out, **options)
        weights.append(read_trained(f"{out}/last.ckpt").weights.echo)
    assert np.abs(weights[0] - 1).max() > 1e-3
    assert np.allclose(*weights, atol=1e-5)


@pytest.mark.parametrize("method", ["forward", "belief_loss", "losses", "loss"])
def test_no_override_is_ignored(method):
    def inverted(self, *arguments, **options):
        return 1 / (1 + getattr(nbp.NeuralBP4, method)(self, *arguments, **options) ** 2)

    mine = type("Mine", (nbp.NeuralBP4,), {method: inverted, "__module__": "nbp.neural.mine"})
    train(steps=1, network=mine, out="mine")
    train(steps=1, out="stock")
    ours, stock = (read_trained(f"{out}/last.ckpt") for out in ("mine", "stock"))
    assert not np.allclose(ours.weights.check, stock.weights.check, atol=1e-4)
    assert (ours.network is not None) == (method == "forward")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"loss": lambda beliefs, errors: beliefs.sum(1)}, "expected a scalar"),
        ({"loss": lambda beliefs, errors: errors.sum()}, "no gradient"),
        ({"network": lambda code: torch.nn.Linear(32, 5)}, r"shape \(\d+, iterations, 32, 3\)"),
        ({"network": LayeredGain}, "expected an ErrorModel"),
        ({"network": "no_such_module.Mine"}, "No module named"),
        ({"recipe": {"lr": 0.1}}, "did you mean learning_rate"),
        ({"callbacks": [EarlyStopping]}, "expected an instance"),
    ],
)
def test_bad_parts_are_named(arguments, cause):
    with pytest.raises(nbp.InputError, match=cause):
        train(**arguments)


def test_early_stopping_and_a_csv_logger():
    stopper = EarlyStopping("val/fer", min_delta=1, patience=2)
    run = train(steps=50, validation={"every": 3}, callbacks=[stopper], logger=CSVLogger("logs"))
    assert run.steps == 9
    rows = list(csv.DictReader(next(Path("logs").rglob("metrics.csv")).open()))
    assert [row["step"] for row in rows if row["val/fer"]] == ["0", "3", "6", "9"]
    assert [row["step"] for row in rows if row["train/loss"]] == ["1"]


def test_hydra_builds_callbacks_loggers_networks_and_losses(cli):
    stopper = "{_target_:lightning.pytorch.callbacks.EarlyStopping,monitor:val/fer,min_delta:1}"
    logger = "{_target_:lightning.pytorch.loggers.CSVLogger,save_dir:logs}"
    job = [f"trainer.callbacks=[{stopper}]", f"trainer.logger={logger}", "validation.every=1"]
    job += ["network=tests.user_parts.Gain", "loss=tests.user_parts.cross_entropy", "out=run"]
    cli("train", "code=steane", "recipe.iterations=2", "validation.shots=50", *job)
    last = read_trained("run/last.ckpt")
    assert (last.history.step, last.history.settings["loss"]) == (4, "cross_entropy")
    assert len(list(Path("logs").rglob("metrics.csv"))) == 1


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
def test_a_circuits_subclass_keeps_its_own_parameters_between_stages():
    class Watch(Callback):
        gains = []

        def on_train_batch_start(self, trainer, module, *_):
            self.gains.append(module.model.gain.item())

    def loss(beliefs, errors):
        return torch.nn.functional.binary_cross_entropy_with_logits(-beliefs[:, -1], errors)

    run = train_circuit(every=6, network=LayeredGain, loss=loss, callbacks=[Watch()])
    assert 0 < np.abs(np.diff(Watch.gains)).max() < 0.2
    events, flips = shots_of(run.decoder().model, 2000)
    found = run.decoder().predict(events)
    assert found.iterations.max() == 3
    assert (found.observables != flips).mean() < 0.08  # With no decoding it is 0.16.
    assert run.decoder(osd=True).predict(events).converged.all()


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


@pytest.mark.parametrize("problem", ["toric_L4", "repetition"])
def test_a_whole_step_runs_on_another_device(problem, monkeypatch):
    """A meta tensor has no values, so any copy to the host or to NumPy would fail."""

    class Done(Exception):
        pass

    def one_step(job):
        training = runs.assemble(job).to("meta")
        optimizer = training.configure_optimizers()
        training.step_loss(0).backward()
        training.on_before_optimizer_step(optimizer)
        optimizer.step()
        assert all(parameter.grad.is_meta for parameter in training.parameters())
        raise Done

    monkeypatch.setattr(runs, "train", one_step)
    with pytest.raises(Done):
        train(problem, recipe={"iterations": 2})


def test_a_users_yaml_changes_the_default_recipe_of_a_circuit(cli):
    Path("mine").mkdir()
    Path("mine/job.yaml").write_text("defaults: [train, _self_]\nrecipe: {steps: 7, stages: 1}\n")
    job = ["train", "--config-dir", "mine", "--config-name", "job", "validation.shots=100"]
    cli(*job, "circuit=repetition", "out=a")
    cli(*job, "init=a", "out=b")
    for out in "ab":
        recipe = read_trained(f"{out}/last.ckpt").history.settings["recipe"]
        assert (recipe["name"], recipe["steps"], recipe["gate"]) == ("circuit", 7, True)


def test_a_checkpoint_is_evaluated_and_trained_on_under_its_own_noise(cli):
    noise = {"kind": "biased", "ratios": [1, 1, 100]}
    run = train(code_named("steane"), 1, noise=noise, out="run")
    cli("evaluate", "checkpoint=run", "p=0.1", "shots=2000", "out=a")
    (row,) = csv.DictReader(Path("a/results.csv").read_text().splitlines())
    (same,), (other,) = (
        nbp.evaluate(None, run, noise=x, p=0.1, shots=2000).rows for x in (noise, "depolarizing")
    )
    assert row["noise"] == "biased 1:1:100"
    assert int(row["exact"]) == same["exact"] != other["exact"]
    train(None, 1, init=run, out="more")
    assert read_trained("more").noise.ratios == [1, 1, 100]
