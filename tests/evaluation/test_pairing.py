from dataclasses import replace

import pytest

from nbp.choices import choices_of
from nbp.evaluation import pairing, subjects
from nbp.problem import ModelProblem
from tests.models import circuit_named


@pytest.mark.parametrize(
    ("threshold", "changes", "expected"),
    [
        (False, {}, [("repetition_d3", "3"), ("repetition_d3", "5")]),
        (True, {}, [("repetition_d3", "3"), ("repetition_d5", "5")]),
        (False, {"label": "mine"}, [("repetition_d3", "3"), ("repetition_d5", "5")]),
        (True, {"transfer": True}, [("repetition_d3", "3"), ("repetition_d3", "5")]),
    ],
)
def test_circuit_checkpoints_keep_to_their_own_circuits_only_as_sizes(threshold, changes, expected):
    (shipped,) = choices_of([{"checkpoint": "surface_d5_circuit"}], None)
    problems = {str(d): ModelProblem(circuit_named("repetition", d=d)) for d in (3, 5)}
    choices = [
        replace(shipped, name=name, changes=changes, own_problem=problem)
        for name, problem in problems.items()
    ]
    chosen = [subjects.of_model(x, []) for x in pairing.own_sources(choices, threshold)]
    assert [(x.name, y.name) for x, y in pairing.pairs(chosen, choices, threshold)] == expected
