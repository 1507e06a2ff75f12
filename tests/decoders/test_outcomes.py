import numpy as np

from nbp.decoders.outcomes import Referee
from nbp.problem import CodeProblem
from tests import oracle
from tests.shots import code_named


def test_the_four_outcomes_match_brute_force():
    code = code_named("five_qubit")
    checks, errors = code.symplectic.toarray(), oracle.all_errors(np.ones((5, 4)))[0]
    guess = np.tile(oracle.paulis("IXIIZ"), (len(errors), 1))

    def outcome(residual):
        if oracle.syndromes(checks, residual).any():
            return 2
        return 3 if oracle.rank([*checks, residual]) > 4 else int(residual.any())

    assert Referee(CodeProblem(code)).outcomes(errors, guess).tolist() == [
        outcome(r) for r in errors ^ guess
    ]
    assert np.array_equal(
        Referee(CodeProblem(code)).syndromes(errors), oracle.syndromes(checks, errors)
    )
