"""`nbp.train`, with the user's own network, loss, callbacks and logger."""

import csv
import functools
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.loggers import CSVLogger

import nbp
from nbp.formats.weights.checkpoint import read_trained
from tests import user_parts
from tests.shots import code_named, fer
from tests.training.short_runs import saved, train, weights
from tests.user_parts import Gain, LayeredGain, Perceptron, WithDropout

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_the_function_and_the_command_train_the_same_weights(cli):
    job = ["recipe.steps=4", "recipe.iterations=4", "recipe.batch=32", "recipe.warmup=0"]
    cli("train", "code=toric_L4", *job, "validation.shots=400", "trainer.threads=1", "out=a")
    train(out="b")
    assert saved("a/last.ckpt") == saved("b/last.ckpt") != saved("toric_L4")
    assert yaml.safe_load(Path("a/config.yaml").read_text())["code"]["L"] == 4
    assert yaml.safe_load(Path("a/tensorboard/hparams.yaml").read_text())["recipe"]["steps"] == 4
    assert "of 4, by nbp" in cli("info", "checkpoint=a").out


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


@pytest.mark.slow
def test_a_run_starts_from_shipped_weights(cli):
    job = ["train", "init=toric_L4", "recipe.steps=1", "recipe.batch=16", "validation.shots=100"]
    cli(*job, "out=same")
    assert 0 < np.abs(weights("same/last.ckpt") - weights("toric_L4")).max() < 0.01
    cli(*job, "code=toric_L6", fails="transfer=true")
    cli(*job, "code=toric_L6", "transfer=true", "out=larger")
    assert read_trained("larger").code.n == 72
