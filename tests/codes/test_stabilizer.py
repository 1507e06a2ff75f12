import numpy as np
import pytest

import nbp
from tests import oracle


def test_rows_keep_their_order():
    code = nbp.StabilizerCode.from_css(
        [[1, 1, 1, 1]], np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 1, 1, 1]])
    )
    expected = [oracle.paulis(text) for text in ("XXXX", "ZZII", "IIZZ", "ZZZZ")]
    assert np.array_equal(code.symplectic.toarray(), expected)
    assert code.k == 1


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: nbp.StabilizerCode.from_paulis(["XX", "ZZ", "ZI"]), "rows 0 and 2 do not commute"),
        (lambda: nbp.StabilizerCode.from_paulis(["XX", "Z"]), "row 1: expected 2 Paulis"),
        (lambda: nbp.StabilizerCode.from_paulis(["XQ"]), "'Q'"),
        (lambda: nbp.StabilizerCode.from_paulis("XX"), "list of Pauli strings"),
        (
            lambda: nbp.StabilizerCode.from_css([[1, 1]], [[1, 1], [1, 0]]),
            "row 0 of hx and row 1 of hz",
        ),
        (lambda: nbp.StabilizerCode.from_css([[1, 1]], [[1, 1, 0]]), "equal width"),
        (
            lambda: nbp.StabilizerCode.from_css([[1, 2]], [[1, 1]]),
            "hx: expected values 0 and 1, got 2",
        ),
        (lambda: nbp.StabilizerCode.from_css([[1, 1], [1]], [[1, 1]]), "ragged"),
        (lambda: nbp.load_code("toric_l6"), "did you mean toric_L6"),
        (lambda: nbp.load_code("toric", L=1), "L: expected a whole number"),
        (lambda: nbp.load_code("toric", size=4), "toric family"),
        (lambda: nbp.load_code("gb_a2_q4", extension="css"), "hx = hz"),
    ],
)
def test_bad_codes_are_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
