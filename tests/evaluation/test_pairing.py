from dataclasses import replace

import pytest

import nbp
from nbp.choices import choices_of
from nbp.evaluation import code_or_circuit, pairing
from nbp.problem import ModelProblem
from tests.models import circuit_named
from tests.shots import code_named

pytestmark = pytest.mark.usefixtures("empty_folder")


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
    chosen = [code_or_circuit.of_model(x, []) for x in pairing.own_sources(choices, threshold)]
    assert [(x.name, y.name) for x, y in pairing.pairs(chosen, choices, threshold)] == expected


def ran(evaluation):
    return [(row["code"], row["decoder"]) for row in evaluation.rows]


def test_each_checkpoint_runs_on_its_own_code_in_one_family():
    found = nbp.evaluate(checkpoint=["toric_L4", "toric_L6"], decoders=["mwpm"], p=0.1, shots=50)
    assert ran(found) == [(x, y) for x in ("toric_L4", "toric_L6") for y in (x, "mwpm")]
    assert found.threshold().decoders == ["toric_L*", "mwpm"]
    with pytest.raises(nbp.InputError, match="choose one"):
        _ = found.threshold().p
    assert "3 or more error rates" in found.threshold("mwpm").reason
    moved = nbp.evaluate(checkpoint=["toric_L4", "toric_L6"], transfer=True, p=0.1, shots=50)
    assert {code for code, _ in ran(moved)} == {"toric_L4"}


def test_a_label_takes_a_decoder_object_for_each_size():
    codes = [code_named("toric", L=L) for L in (3, 4)]
    mine = [nbp.make_decoder("mwpm", code) for code in reversed(codes)]
    found = nbp.evaluate(codes, {"$mine$": mine}, p=0.1, shots=50)
    assert ran(found) == [("toric_18", "$mine$"), ("toric_32", "$mine$")]
    assert found.plot().legends[0].texts[0].get_text() == r"\$mine\$, d = 3"
