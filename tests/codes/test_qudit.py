import pytest

import nbp


@pytest.mark.parametrize("q", [2, 8])
@pytest.mark.parametrize("extension", ["css", "generalized"])
def test_qudit_extensions_keep_k(q, extension):
    code = nbp.load_code("steane_q4", q=q, extension=extension)
    assert (code.n, code.k, code.m) == (7, 1, 6 * (q.bit_length() - 1))
