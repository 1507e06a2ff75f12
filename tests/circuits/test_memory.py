import pytest

import nbp
from nbp.problem import ModelProblem
from tests.models import circuit_named


def test_the_phenomenological_model_keeps_the_codes_distance():
    model = nbp.load_circuit("phenomenological", code="toric_L4", rounds=3)
    assert len(model.circuit.shortest_graphlike_error()) == 4


def test_the_bicycle_cycle_has_the_size_of_another_implementation(samples):
    theirs = nbp.ErrorModel.from_stim(samples / "circuits/bb_72_uniform_0.003.stim")
    ours = circuit_named("bb_72")
    sizes = [ModelProblem(model).factored.parts.shape for model in (ours, theirs)]
    assert ours.num_detectors == theirs.num_detectors
    assert sizes[0] == sizes[1]
    assert ours.priors.sum() == pytest.approx(theirs.priors.sum(), rel=0.05)
