import numpy as np
import pytest

import nbp
from nbp.decoders.bp.osd import costs
from nbp.kernels.bp.class_cost import as_checks, class_costs, descended
from nbp.noise import Noise
from nbp.problem import CodeProblem
from tests import oracle
from tests.shots import code_named


def test_the_class_cost_is_exact_for_checks_that_share_no_qubit():
    code = nbp.StabilizerCode.from_paulis(["XXII", "IIZY"])
    channel = Noise("biased", [1, 2, 4]).at(code, 0.3)
    errors, chances = oracle.all_errors(channel.probabilities)
    chance = dict(zip(map(bytes, errors), chances / chances[~errors.any(axis=1)], strict=True))
    first, second = code.symplectic.toarray()
    expected = [
        sum(chance[bytes(x ^ s)] for s in (0, first, second, first ^ second)) for x in errors
    ]
    checks = np.array([0, 2, 4]), np.arange(4), np.array([1, 1, 2, 3])
    found = class_costs(checks, costs(channel.prior), oracle.symbols(errors).astype(np.uint8))
    assert np.exp(-found) == pytest.approx(expected, rel=1e-5)


def test_the_descent_removes_stabilizers_and_keeps_the_class():
    code = code_named("toric_L4")
    checks = code.symplectic.toarray()
    error = np.eye(1, 2 * code.n, 5, dtype=int)
    padded = (error + checks[[0, 1, 20]].sum(axis=0)) % 2
    rows = as_checks(CodeProblem(code).stabilizers)
    cost = costs(Noise().at(code, 0.1).prior)
    found = descended(rows, cost, oracle.symbols(padded).astype(np.uint8), 8, 1e-3)
    assert np.array_equal(found, oracle.symbols(error))
