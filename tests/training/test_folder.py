import shutil
from pathlib import Path

import pytest

from nbp.formats.weights.checkpoint import read_trained
from tests.training.short_runs import TINY, TINY_CIRCUIT


@pytest.mark.slow
def test_an_earlier_run_is_kept_unless_given_up(cli):
    job = [*TINY, "recipe.steps=2", "out=run"]
    cli(*job)
    before = Path("run/last.ckpt").read_bytes()
    cli(*job, fails="holds an earlier run")
    cli(*job, "resume=true", "seed=1", fails="seed was 0 and is now 1")
    cli(*job, "resume=true", "accurate.members=3", fails="accurate.members was None and is now 3")
    cli(*job, "resume=true", "trainer.fused=false", fails="trainer.fused was True")
    cli(*job, "resume=true")
    assert Path("run/last.ckpt").read_bytes() == before
    cli(*job, "overwrite=true", "seed=1")
    assert Path("run/last.ckpt").read_bytes() != before


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["version_1", "version_3"])
def test_an_unfinished_run_of_a_release_goes_on(cli, steps_taken, folder):
    shutil.copytree(Path(__file__).parent / folder, "run")
    job = ["train", "code=five_qubit", "recipe.iterations=3", "recipe.steps=6", "recipe.batch=16"]
    job += ["validation.every=2", "validation.shots=200", "trainer.threads=1", "out=run"]
    cli(*job, "resume=true", "accurate.agree=2", fails="accurate.agree")
    cli(*job, "resume=true")
    assert steps_taken == [3, 4, 5, 6]


@pytest.mark.slow
def test_a_run_of_version_2_resumes_with_its_own_recipe(cli):
    shutil.copytree(Path(__file__).parent / "version_2", "run")
    job = [*TINY_CIRCUIT, "recipe.steps=12", "validation.every=4", "out=run", "resume=true"]
    job += ["recipe.probe_shots=64", "recipe.probes=1"]  # The run has an evolution strategy.
    assert read_trained("run/last.ckpt").history.step == 4
    assert "recipe.probes has no effect" in cli(*job).err
    last = read_trained("run/last.ckpt")
    assert (last.history.step, last.later) == (12, None)
    assert last.history.settings["recipe"]["logical_weight"] == 20
