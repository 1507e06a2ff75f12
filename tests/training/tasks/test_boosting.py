from dataclasses import replace

import pytest

import nbp
from nbp.decoders.min_sum.trained_layers import untrained as plain_layers
from nbp.decoders.trained import decoder_of
from nbp.formats.weights.checkpoint import read_trained
from tests.models import circuit_named, mistakes, shots_of


@pytest.mark.slow
def test_later_phases_correct_unconverged_shots_and_leave_the_first_iterations_alone(cli):
    job = ["train", "circuit=surface_d5", "trainer.threads=1", "recipe.iterations=2"]
    job += ["recipe.steps=80", "recipe.stages=3", "recipe.learning_rate=0.02"]
    text = cli(*job, "recipe.batch=64", "recipe.boost=1.5", "validation.shots=4000", "out=run").out
    assert "one_pass_6: The best weights are from step" in text
    trained = read_trained("run")
    assert (trained.weights.stages, trained.later.stages) == (3, 4)
    assert trained.history.step > 40
    events, flips = shots_of(model := circuit_named("surface_d5"), 20_000)
    plain = replace(trained, later=plain_layers(trained.problem, 4).weights.rows(slice(4)))
    found = [
        decoder_of([one], "one_pass", iterations=6).predict(events) for one in (trained, plain)
    ]
    assert (~found[0].converged).sum() < 0.8 * (~found[1].converged).sum()  # ± 0.04
    start = nbp.make_decoder("circuit_bp", model, preset="one_pass", iterations=6)
    assert (found[0].observables != flips).sum() < 0.8 * mistakes(start, events, flips).sum()
    assert nbp.load_decoder("run", "one_pass").predict(events).iterations.max() == 2
