import pytest

import nbp
from tests.models import circuit_named, shots_of
from tests.training.short_runs import TINY_CIRCUIT


@pytest.mark.slow
def test_the_search_mends_a_bad_whole_decoder(cli):
    network = nbp.NeuralLayeredBP(circuit_named("surface", d=3, p=0.008))
    network.common["check"].data -= 0.55
    network.save("bad.safetensors")
    job = [
        "recipe.steps=60",
        "recipe.probes=3",
        "recipe.stages=1",
        "recipe.learning_rate=0.05",
        "recipe.probe_shots=256",
    ]
    cli(*TINY_CIRCUIT, *job, "init=bad.safetensors", "out=run")
    events, flips = shots_of(network.model, 10_000)
    before, after = (
        nbp.load_decoder(name, members=1).predict(events)
        for name in ("bad.safetensors", "run/last.ckpt")
    )
    assert (after.observables != flips).sum() <= (before.observables != flips).sum()
    assert after.iterations.sum() < 0.8 * before.iterations.sum()
