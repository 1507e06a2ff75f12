from dataclasses import replace

import pytest

from nbp.decoders.min_sum.trained_layers import untrained as plain_layers
from nbp.decoders.trained import decoder_of
from nbp.formats.weights.checkpoint import read_trained
from nbp.problem import ModelProblem
from nbp.training.tasks.safety import Safety
from tests.models import circuit_named
from tests.training.short_runs import TINY_CIRCUIT


def test_weights_that_lose_elsewhere_are_turned_down():
    start = plain_layers(ModelProblem(circuit_named("surface", d=3, p=0.008, rounds=12)), None)
    deaf = replace(start, weights=replace(start.weights, offset=start.weights.offset + 8))

    def objection(is_deaf_on):
        def decoder_for(trained, preset, problem):
            own = trained if is_deaf_on(problem) else start
            return decoder_of([replace(own, problem=problem)], preset)

        return Safety(start, decoder_for, 1000, 0, 1).objection(deaf, "one_pass")

    usual = start.problem
    assert objection(lambda _: False) is None
    assert objection(lambda x: x.fault_priors.sum() < usual.fault_priors.sum()) == "at lower noise"
    assert objection(lambda x: x.detectors > usual.detectors) == "on more rounds"


def test_weights_that_fail_on_fewer_faults_are_turned_down():
    start = plain_layers(ModelProblem(circuit_named("repetition", d=5, p=0.001)), None)
    deaf = replace(start, weights=replace(start.weights, offset=start.weights.offset + 8))
    safety = Safety(
        start, lambda x, preset, on: decoder_of([replace(x, problem=on)], preset), 2, 0, 1
    )
    assert safety.objection(deaf, "one_pass") == "in the audit"


@pytest.mark.slow
def test_weights_with_an_objection_are_not_kept(cli, monkeypatch):
    monkeypatch.setattr(Safety, "objection", lambda *_: "in the audit")
    job = ["recipe.steps=100", "recipe.stages=1", "recipe.learning_rate=0.03"]
    job += ["recipe.iterations=2", "validation.shots=40000"]  # Enough to show a gain of 8%.
    text = cli(*TINY_CIRCUIT, *job, "out=run").out
    assert "worse than the initial weights in the audit" in text
    assert read_trained("run").history.step == 0
