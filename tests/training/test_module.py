import numpy as np
import pytest

from nbp.formats.weights.checkpoint import read_trained
from nbp.training import run as runs
from tests.training.short_runs import paper_gradients, train

pytestmark = pytest.mark.usefixtures("empty_folder")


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


def test_the_papers_step_is_clipped_sgd_on_its_loss(cli):
    cli(
        "train",
        "code=toric_L4",
        "recipe=paper",
        "recipe.steps=1",
        "recipe.iterations=4",
        "validation.shots=10",
        "out=run",
    )
    after = read_trained("run/last.ckpt").weights
    for kind, gradient in paper_gradients(0).items():
        assert np.allclose(getattr(after, kind), 1 - gradient.clamp(-1e-3, 1e-3), atol=1e-6)
    assert not after.extras()
