import warnings

import numpy as np
import pytest

import nbp
from nbp.errors import NoEffectWarning
from tests import oracle
from tests.shots import code_named, failures, sample


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("toric_L6", "bp4"),
        ("toric_L6", "bp2"),
        ("noncss_b", "bp4"),
        ("bicycle_256", "supernode"),
        ("gb_a2_q4", "qudit_bp"),
        ("bb_72", "min_sum"),
    ],
)
def test_osd_reproduces_every_possible_syndrome(code, name):
    code = code_named(code)
    syndromes = sample(code, 0.3, 30)[1]
    assert not nbp.make_decoder(name, code, iterations=2).decode_batch(syndromes).converged.all()
    result = nbp.make_decoder(name, code, iterations=2, osd=True).decode_batch(syndromes)
    assert result.converged.all()
    assert np.array_equal(
        oracle.syndromes(code.symplectic.toarray(), result.corrections), syndromes
    )


def test_osd_finds_the_lowest_weight_error_of_a_small_code():
    code = code_named("five_qubit")
    errors = oracle.all_errors(np.ones((5, 4)))[0]
    syndromes = oracle.syndromes(code.symplectic.toarray(), errors)
    result = nbp.make_decoder("bp4", code, iterations=1, alpha_c=50, osd=True).decode_batch(
        syndromes
    )
    assert (oracle.symbols(result.corrections) > 0).sum(axis=1).max() == 1  # The code is perfect.


def test_an_impossible_syndrome_does_not_converge():
    result = nbp.load_decoder("toric_L4", preset="accurate").decode_batch(np.eye(32, dtype=int))
    assert not result.converged.any()


def test_copies_of_a_check_that_disagree_do_not_converge():
    code = nbp.StabilizerCode.from_paulis(["XXXX", "ZZZZ", "XXXX"])
    result = nbp.make_decoder("bp4", code, preset="accurate").decode_batch([[1, 0, 0], [1, 0, 1]])
    assert result.converged.tolist() == [False, True]


def test_local_osd_on_a_large_code_is_as_good_as_the_sweep(monkeypatch):
    code = nbp.load_code("toric", L=12)
    errors, syndromes = sample(code, 0.12, 600)
    decoder = nbp.make_decoder("bp4", code, p=0.12, iterations=20, osd=True, osd_order=0)
    swept = failures(decoder, errors).sum()
    monkeypatch.setattr("nbp.decoders.bp.osd.MOST_FOR_SWEEP", 0)
    corrections = decoder.decode_batch(syndromes).corrections
    assert np.array_equal(oracle.syndromes(code.symplectic.toarray(), corrections), syndromes)
    assert failures(decoder, errors).sum() < 1.3 * swept  # About 90, with a deviation of 7.


def test_an_osd_order_that_a_large_code_ignores_gets_a_warning(monkeypatch):
    code = code_named("toric_L4")
    with warnings.catch_warnings(action="error", category=NoEffectWarning):
        nbp.make_decoder("bp4", code, osd=True, osd_order=5)
        monkeypatch.setattr("nbp.decoders.bp.osd.MOST_FOR_SWEEP", code.m - 1)
        nbp.make_decoder("bp4", code, osd=True)
        nbp.make_decoder("bp4", code, osd=True, osd_order=0)
    with pytest.warns(NoEffectWarning, match="osd_order has no effect"):
        nbp.make_decoder("bp4", code, osd=True, osd_order=5)
