import pytest

from nbp import resources
from tests import oracle
from tests.shots import code_named

PUBLISHED = {
    "toric_L4": (32, 2),
    "toric_L6": (72, 2),
    "toric_L8": (128, 2),
    "toric_L10": (200, 2),
    "toric_L16": (512, 2),
    "toric": (288, 2),
    "gb_a1": (254, 28),
    "gb_a2": (126, 28),
    "gb_a3": (48, 6),
    "gb_a4": (46, 2),
    "five_qubit": (5, 1),
    "steane": (7, 1),
    "hp_129": (129, 28),
    "hp_1922": (1922, 50),
    "bicycle_256": (256, 32),
    "bicycle_400": (400, 200),
    "bicycle_800": (800, 400),
    "bibd_610": (610, 490),
    "qc_506": (506, 240),
    "bicycle_like_400": (400, 200),
    "noncss_a": (400, 202),
    "noncss_b": (400, 201),
    "bicycle_256_q4": (256, 32),
    "gb_a2_q4": (126, 28),
    "steane_q4": (7, 1),
    "ghp_882": (882, 24),
    "bb_72": (72, 12),
    "bb_144": (144, 12),
    "bb_288": (288, 12),
    "surface_d5": (25, 1),
    "surface": (49, 1),
}


def test_every_config_is_covered():
    assert set(resources.names("code")) == {*PUBLISHED, "files"}


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.slow
def test_parameters_commutation_and_symmetries(name):
    code = code_named(name)
    checks, n = code.symplectic.toarray(), code.qubits
    assert (code.n, code.k) == PUBLISHED[name]
    assert n - oracle.rank(checks) == code.k * code.field_bits
    x, z = code.symplectic[:, :n].astype(int), code.symplectic[:, n:].astype(int)
    assert not ((x @ z.T + z @ x.T).data % 2).any()
    for image in code.shifts + code.mirrors:
        assert {bytes(row) for row in checks[:, image]} == {bytes(row) for row in checks}
