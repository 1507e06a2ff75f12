from pathlib import Path

import pytest

from nbp.formats.weights.checkpoint import read_trained

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_a_users_yaml_changes_the_default_recipe_of_a_circuit(cli):
    Path("mine").mkdir()
    Path("mine/job.yaml").write_text("defaults: [train, _self_]\nrecipe: {steps: 7, stages: 1}\n")
    job = ["train", "--config-dir", "mine", "--config-name", "job", "validation.shots=100"]
    cli(*job, "circuit=repetition", "out=a")
    cli(*job, "init=a", "out=b")
    for out in "ab":
        recipe = read_trained(f"{out}/last.ckpt").history.settings["recipe"]
        assert (recipe["name"], recipe["steps"], recipe["gate"]) == ("circuit", 7, True)
