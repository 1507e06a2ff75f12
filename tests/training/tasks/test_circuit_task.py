import numpy as np
import pytest
import torch
from lightning import Callback
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import nbp
from tests.models import circuit_named, mistakes, shots_of
from tests.training.short_runs import TINY_CIRCUIT, arrays, train_circuit
from tests.user_parts import LayeredGain

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.slow
def test_training_improves_one_pass_and_leaves_the_whole_decoder_no_worse(cli):
    job = [
        "train",
        "circuit=surface_d5",
        "trainer.threads=1",
        "recipe.steps=60",
        "recipe.stages=1",
    ]
    cli(
        *job,
        "recipe.learning_rate=0.02",
        "validation.shots=10000",
        "out=run",
    )
    model = circuit_named("surface_d5")
    events, flips = shots_of(model, 20_000)
    # Deviations are about 0.04 of the first ratio, and 0.05 of the second.
    for preset, ratio in (("one_pass", 0.75), ("fast", 1.1)):
        before = mistakes(nbp.make_decoder("circuit_bp", model, preset=preset), events, flips)
        assert mistakes(nbp.load_decoder("run", preset), events, flips).sum() < ratio * before.sum()
    assert np.array_equal(arrays("run"), arrays("run/best.ckpt"))
    tags = EventAccumulator("run/tensorboard").Reload().Tags()
    assert {"train/loss", "fer/noise=1", "one_pass_fer/noise=1"} <= set(tags["scalars"])
    assert {"weights/offset", "weights/tuned_check"} <= set(tags["histograms"])


@pytest.mark.slow
def test_a_run_that_goes_wrong_keeps_its_start(cli):
    text = cli(*TINY_CIRCUIT, "recipe.steps=3", "recipe.learning_rate=30", "out=run").out
    assert text.count("did not beat the initial weights") == 2
    events, _ = shots_of(model := circuit_named("surface", d=3, p=0.008), 500)
    plain = nbp.make_decoder("circuit_bp", model)
    kept = nbp.load_decoder("run")
    assert np.array_equal(kept.predict(events).iterations, plain.predict(events).iterations)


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
