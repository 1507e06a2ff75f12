import pytest

import nbp
from tests.formats.shots.small_files import header


@pytest.mark.parametrize(
    ("descr", "shape"), [("<U0", (10**9,)), ("<U1", (10**9, 0)), ("|u1", (10**19, 0, 2))]
)
def test_an_empty_code_matrix_cannot_claim_endless_rows(tmp_path, descr, shape):
    (tmp_path / "h.npy").write_bytes(header(descr, shape))
    with pytest.raises(nbp.InputError, match="over the limit"):
        nbp.read_code(tmp_path / "h.npy")
