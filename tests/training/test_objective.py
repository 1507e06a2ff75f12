import numpy as np
import pytest

import nbp
from nbp.formats.weights.checkpoint import read_trained
from tests import user_parts
from tests.training.short_runs import train

pytestmark = pytest.mark.usefixtures("empty_folder")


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
