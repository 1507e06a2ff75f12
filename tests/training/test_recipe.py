import pytest

from nbp import resources
from nbp.formats.weights.checkpoint import read_trained
from tests.training.short_runs import QUICK, TINY


@pytest.mark.parametrize("recipe", resources.names("recipe"))
@pytest.mark.parametrize("fused", ["true", "false"])
@pytest.mark.slow
def test_every_recipe_moves_the_weights(cli, recipe, fused):
    job = [*TINY, f"recipe={recipe}", f"trainer.fused={fused}", "recipe.steps=2"]
    cli(*job, "out=run")
    # The random spread moves the weights too, so the start is that of a run that takes no step.
    cli(*job, "recipe.learning_rate=0", "recipe.final_learning_rate=0", "out=still")
    trained, still = (read_trained(f"{out}/last.ckpt") for out in ("run", "still"))
    assert trained.graph.checks == (32 if recipe == "paper_original" else 96)
    for kind in ("variable", "check", "channel"):
        assert (getattr(trained.weights, kind) != getattr(still.weights, kind)).mean() > 0.3


@pytest.mark.parametrize(
    ("source", "key"),
    [("code=steane", "recipe.boost=2"), ("circuit=repetition", "recipe.sharing=edge")],
)
@pytest.mark.slow
def test_a_recipe_key_for_the_other_kind_of_problem_gets_a_warning(cli, source, key):
    done = cli("train", source, *QUICK, key, "recipe.steps=1", "out=run")
    assert f"warning: {key.partition('=')[0]} has no effect" in done.err
