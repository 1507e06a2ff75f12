from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import nbp
from nbp.algebra import gf2
from tests import oracle
from tests.shots import failures


def bacon_shor(d):
    pairs = np.eye(d - 1, d, dtype=int) + np.eye(d - 1, d, 1, dtype=int)
    return np.kron(pairs, np.eye(d, dtype=int)), np.kron(np.eye(d, dtype=int), pairs)


def span(rows):
    return {
        bytes(row)
        for row in (np.array(list(product((0, 1), repeat=len(rows)))) @ rows % 2).astype(np.uint8)
    }


@given(st.integers(0, 2**32))
def test_the_stabilizers_are_the_centre_and_the_logicals_are_bare(seed):
    gauge = np.random.default_rng(seed).integers(2, size=(5, 10), dtype=np.uint8)
    group = np.frombuffer(b"".join(span(gauge)), np.uint8).reshape(-1, 10)
    centre = group[~oracle.syndromes(gauge, group).any(axis=1)]
    if len(centre) == 1:
        with pytest.raises(nbp.InputError, match="no stabilizers"):
            nbp.StabilizerCode.from_gauge(gauge)
        return
    code = nbp.StabilizerCode.from_gauge(gauge)
    assert span(code.symplectic.toarray()) == set(map(bytes, centre))
    assert not oracle.syndromes(gauge, code.logicals.toarray()).any()
    assert 4**code.k * len(group) * len(centre) == 4**5
    assert len(gf2.pivot_columns(code.normaliser)) == code.rank + 2 * code.k


@pytest.mark.parametrize("options", [{"name": "ml"}, {"name": "bp4", "preset": "accurate"}])
def test_a_gauge_operator_is_no_failure(options):
    """The Bacon-Shor code fails if two of its three rows, or columns, have odd parity."""
    code = nbp.StabilizerCode.from_gauge(block_diag(*bacon_shor(3)))
    assert (code.k, code.m) == (1, 4)
    decoder = nbp.make_decoder(code=code, p=0.001, **options)
    singles = np.kron([[1, 0], [0, 1], [1, 1]], np.eye(9)).astype(np.uint8)
    first, second = np.triu_indices(27, 1)
    errors = np.vstack([singles, singles[first] ^ singles[second]])
    x, z = errors.reshape(-1, 2, 3, 3).swapaxes(0, 1)
    expected = ((x.sum(1) % 2).sum(1) > 1) | ((z.sum(2) % 2).sum(1) > 1)
    assert np.array_equal(failures(decoder, errors), expected)


def test_a_subsystem_code_is_read_trained_and_saved(cli):
    for name, matrix in zip(("gx.txt", "gz.txt"), bacon_shor(3), strict=True):
        np.savetxt(name, matrix)
    files = ["code=files", "code.hx=gx.txt", "code.hz=gz.txt"]
    cli("info", *files, fails="code.gauge=true")
    cli("train", *files, "code.gauge=true", "recipe.steps=2", "validation.shots=100", "out=run")
    code = nbp.load_decoder("run").code
    assert code.same_checks(nbp.read_code("gx.txt", "gz.txt", gauge=True))
    assert not code.same_checks(nbp.StabilizerCode(code.symplectic))
    assert code.k == 1


def test_the_audit_does_not_blame_a_decoder_for_gauge_operators(tmp_path):
    paths = tmp_path / "gx.txt", tmp_path / "gz.txt"
    for path, matrix in zip(paths, bacon_shor(3), strict=True):
        np.savetxt(path, matrix)
    code = nbp.read_code(*paths, gauge=True)
    best = nbp.make_decoder("ml", code)
    gauge_operator = code.gauge.toarray().sum(axis=0) % 2

    def padded(syndromes):
        return (best.decode_batch(syndromes).corrections + gauge_operator) % 2

    report = nbp.audit(padded, code)
    assert report.weight == 2
    assert not any(one.is_caused_by_decoder for one in report._comparisons)
