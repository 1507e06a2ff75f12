import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import nbp
from nbp.errors import NoEffectWarning
from nbp.formats.weights.checkpoint import read_trained
from tests.shots import code_named, fer
from tests.training.short_runs import QUICK, TINY, train, weights
from tests.user_parts import Perceptron


@pytest.mark.slow
def test_training_beats_its_start_and_fills_tensorboard(cli):
    text = cli(
        "train",
        "code=toric_L6",
        "recipe.steps=300",
        "validation.shots=15000",
        "validation.every=300",
        "trainer.threads=1",
        "out=run",
    ).out
    assert all(
        word in text for word in ("before", "after", "run/decoder.safetensors", "run/best.ckpt")
    )
    assert np.array_equal(weights("run/best.ckpt"), weights("run"))
    start = nbp.make_decoder("obp4_opt", code_named("toric_L6"))
    assert fer(nbp.load_decoder("run"), 0.09, 20_000) < 0.93 * fer(start, 0.09, 20_000)
    tags = EventAccumulator("run/tensorboard").Reload().Tags()
    outcomes = {
        f"outcomes_p=0.09/{name}" for name in ("exact", "degenerate", "flagged", "unflagged")
    }
    assert {
        "train/loss",
        "train/learning_rate",
        "train/gradient_norm",
        "fer/p=0.06",
        "iterations/p=0.09",
        *outcomes,
    } <= set(tags["scalars"])
    assert {"weights/check", "weights/variable", "weights/channel"} <= set(tags["histograms"])
    assert tags["images"] == ["weights/mean_by_iteration"]
    assert EventAccumulator("run/tensorboard").Reload().PluginTagToContent("hparams")


def test_a_run_that_goes_wrong_keeps_its_start(cli):
    assert (
        "did not beat the initial weights"
        in cli(*TINY, "recipe.steps=5", "recipe.learning_rate=30", "out=run").out
    )
    assert (read_trained("run").weights.variable == 1).all()
    assert not np.array_equal(weights("run"), weights("run/last.ckpt"))


@pytest.mark.slow
def test_min_sum_weights_train_for_a_code(cli):
    job = ["recipe.rule=min_sum", "recipe.steps=80", "validation.shots=4000", "recipe.iterations=8"]
    assert "from step" in cli(*TINY, *job, "out=run").out
    assert read_trained("run").weights.offset.any()
    cli("export", "checkpoint=run", "format=paper", "out=text", fails="paper's decoder")


def test_stored_relay_legs_survive_further_training(cli):
    cli(*TINY, "recipe.steps=1", "recipe.legs=1", "out=run")
    cli("train", "init=run", *QUICK, "recipe.steps=1", "out=more")
    first, second = (read_trained(run).weights.memory[6:] for run in ("run", "more"))
    assert first.any()
    assert np.array_equal(first, second)


def test_restarts_for_a_network_with_its_own_forward_get_a_warning():
    with pytest.warns(NoEffectWarning, match="recipe.restarts has no effect"):
        train(steps=1, recipe={"restarts": 2}, network=Perceptron)
