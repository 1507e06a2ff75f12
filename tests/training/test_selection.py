import pytest

from nbp.formats.weights.checkpoint import read_trained
from tests.training.short_runs import TINY


@pytest.mark.slow
def test_a_run_that_goes_wrong_returns_to_its_best_weights_and_then_gains(cli):
    job = [*TINY, "recipe.steps=60", "recipe.learning_rate=3", "validation.every=5"]
    job += ["recipe.warmup=0"]
    job += ["validation.shots=2000", "recipe.restarts=0"]
    assert "did not beat the initial weights" in cli(*job, "recipe.recover=false", "out=lost").out
    done = cli(*job, "out=run")
    assert "restores the weights of step 0" in done.err
    assert "lowered the learning rate" in done.out
    assert read_trained("run").history.step > 5
