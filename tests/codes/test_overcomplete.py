import numpy as np
import pytest

import nbp
from nbp.algebra import gf2, pauli
from nbp.codes import symmetry
from nbp.codes.overcomplete import products, redundant_checks, search
from tests import oracle
from tests.shots import code_named


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("toric_L4", {4: 32, 6: 64}),
        ("toric_L10", {4: 200, 6: 400}),
        ("gb_a1", {10: 254}),
        ("gb_a2", {10: 126}),
        ("gb_a3", {8: 48, 12: 1952}),
        ("gb_a4", {8: 46, 10: 754}),
        ("steane", {4: 14}),
        ("five_qubit", {4: 15}),
    ],
)
def test_overcomplete_row_counts(name, rows):
    code = code_named(name)
    checks = code.symplectic.toarray().astype(int)
    full = np.vstack([checks, redundant_checks(code).toarray() @ checks % 2])
    weights, counts = np.unique((oracle.symbols(full) > 0).sum(axis=1), return_counts=True)
    assert dict(zip(weights, counts, strict=True)) == rows
    assert len(np.unique(full, axis=0)) == len(full)


def test_the_search_finds_the_toric_products():
    code = nbp.load_code("toric", L=5, bp={"overcomplete": "search", "max_weight": 6})
    searched, multiplied = (
        gf2.multiply(m, code.symplectic) for m in (search(code, 6), products(code, 6))
    )
    heavy = searched[pauli.weights(searched) == 6]
    assert set(symmetry.row_keys(heavy)) == set(symmetry.row_keys(multiplied))


def test_an_overcomplete_code_is_used_as_given():
    code = nbp.StabilizerCode(nbp.load_code("steane", all_rows=True).symplectic)
    assert (code.m, redundant_checks(code).shape[0]) == (14, 0)
