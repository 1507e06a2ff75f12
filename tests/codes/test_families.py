import numpy as np
import pytest

import nbp
from nbp import resources
from nbp.algebra import gf2, pauli
from nbp.codes import symmetry
from nbp.codes.overcomplete import products, redundant_checks, search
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


@pytest.mark.parametrize("q", [2, 8])
@pytest.mark.parametrize("extension", ["css", "generalized"])
def test_qudit_extensions_keep_k(q, extension):
    code = nbp.load_code("steane_q4", q=q, extension=extension)
    assert (code.n, code.k, code.m) == (7, 1, 6 * (q.bit_length() - 1))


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
