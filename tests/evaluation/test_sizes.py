from pathlib import Path

import numpy as np
import pytest
import stim

import nbp
from nbp.catalog import build_code
from nbp.evaluation import sizes
from nbp.evaluation.sizes import Size
from nbp.noise import Noise
from nbp.problem import CodeProblem, ModelProblem
from nbp.resources import config
from tests.models import circuit_named, model_of
from tests.shots import code_named

pytestmark = pytest.mark.usefixtures("empty_folder")


def unnamed(name, **parameters):
    return nbp.StabilizerCode(code_named(name, **parameters).symplectic)


@pytest.mark.parametrize(
    ("code", "size"),
    [
        (code_named("toric", L=5), Size("toric", 5)),
        (code_named("bb_144"), Size("bivariate_bicycle", 12)),
        (build_code(config("code", "bb_72") | {"ell": 9}), Size("bivariate_bicycle", None)),
        (unnamed("toric", L=5), Size("", 5)),
        (unnamed("surface", d=6), Size("", 6)),
        (unnamed("bb_72"), Size("", None)),
    ],
)
def test_the_size_of_a_code(code, size):
    assert sizes.of_problem(CodeProblem(code)) == size


def test_only_the_faults_of_the_noise_count():
    code = nbp.StabilizerCode.from_paulis(["ZZIII", "IZZII", "IIZZI", "IIIZZ"])
    problems = (CodeProblem(code, Noise(kind), 0.1) for kind in ("bit_flip", "depolarizing"))
    assert [sizes.of_problem(problem).distance for problem in problems] == [5, 1]


@pytest.mark.parametrize(
    ("task", "d", "distance"),
    [
        ("surface_code:rotated_memory_x", 5, 5),
        ("surface_code:unrotated_memory_z", 4, 4),
        ("color_code:memory_xyz", 5, None),
    ],
)
def test_the_distance_of_a_users_circuit(task, d, distance):
    circuit = stim.Circuit.generated(task, distance=d, rounds=3, after_clifford_depolarization=0.01)
    assert sizes.of_problem(ModelProblem(nbp.ErrorModel.from_stim(circuit))).distance == distance


def test_a_shortcut_through_hyperedges_is_not_overlooked():
    chain = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 D2\nerror(0.1) D2\n"
    shortcut = "error(0.1) D0 D1 D2 L0\nerror(0.1) D0 D1 D2"
    assert sizes.of_problem(ModelProblem(model_of(chain))).distance == 4
    assert sizes.of_problem(ModelProblem(model_of(chain + shortcut))).distance is None


def test_a_named_circuit_has_the_distance_of_its_code():
    models = circuit_named("bb_72", rounds=1), circuit_named("ancilla", code="toric_L4", rounds=1)
    found = [sizes.of_problem(ModelProblem(model)) for model in models]
    assert found == [Size("bicycle", 6), Size("ancilla toric", 4)]


def test_older_files_are_recognised_by_their_checks():
    facts = CodeProblem(code_named("toric_L6")).facts()
    assert sizes.recognised("toric_72", facts) == Size("toric", 6)
    assert sizes.recognised("toric_72", facts | {"checks": "other"}) == Size()


def test_unknown_distances_are_asked_for_before_any_shot_and_then_kept(cli):
    for file, name in (("small.txt", "steane"), ("large.txt", "bb_72")):
        np.savetxt(file, code_named(name).symplectic.toarray(), "%d")
    job = ["evaluate", "code=[small.txt,large.txt]", "decoders=[bp4]", "p=0.1", "shots=20"]
    job += ["threshold=true", "out=a"]
    with pytest.raises(nbp.InputError, match=r"give distance=\[D1,D2\]"):
        nbp.evaluate(["small.txt", "large.txt"], ["bp4"], threshold=True, out="a")
    assert not Path("a").exists()
    cli(*job, "distance=[3,6]")
    assert (
        nbp.evaluate(["small.txt", "large.txt"], ["bp4"], p=0.1, shots=20, out="a")
        .threshold()
        .rows[0]["distances"]
        == "3 6"
    )
