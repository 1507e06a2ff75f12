import numpy as np
import pytest

from tests import oracle
from tests.shots import code_named


@pytest.mark.parametrize(
    ("name", "distance"),
    [
        ("five_qubit", 3),
        ("steane", 3),
        ("toric_L6", 6),
        ("surface_d5", 5),
        ("gb_a3", 8),
        ("gb_a4", 9),
        ("bb_144", 12),
        ("hp_129", 3),
    ],
)
def test_logicals_are_independent_and_light(name, distance):
    code = code_named(name)
    checks, logicals = code.symplectic.toarray(), code.logicals.toarray()
    assert not oracle.syndromes(checks, logicals).any()
    assert (
        len(logicals)
        == 2 * code.k
        == oracle.rank(np.vstack([checks, logicals])) - oracle.rank(checks)
    )
    assert (oracle.symbols(logicals) > 0).sum(axis=1).min() == distance
