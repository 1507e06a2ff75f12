import pickle
import sys

import numpy as np
import pytest

import nbp
from nbp import resources
from nbp.decoders.outcomes import Referee
from nbp.problem import CodeProblem
from tests import oracle
from tests.shots import code_named, sample


def suitable(name):
    if "mwpm" in name or "matching" in name:
        return code_named("toric_L4")
    return code_named("bb_72" if "tbf" in name else "steane")


@pytest.mark.parametrize("name", resources.names("decoder"))
def test_every_decoder_keeps_the_contract(name):
    code = suitable(name)
    decoder, syndromes = nbp.make_decoder(name, code, p=0.05), sample(code, 0.07, 700)[1]
    syndromes[0] = np.arange(code.m) == 0  # With dependent checks, no error has this syndrome.
    result = decoder.decode_batch(syndromes, threads=1)
    assert (result.corrections.dtype, result.converged.dtype) == (np.uint8, bool)
    reproduced = (oracle.syndromes(code.symplectic.toarray(), result.corrections) == syndromes).all(
        axis=1
    )
    assert np.array_equal(result.converged, reproduced)
    assert result.converged.mean() > 0.15
    again = pickle.loads(pickle.dumps(decoder)).decode_batch(
        syndromes[::-1].astype(bool), threads=3
    )
    assert np.array_equal(again.corrections[::-1], result.corrections)
    assert np.array_equal(again.iterations[::-1], result.iterations)
    assert np.array_equal(decoder.decode(syndromes[5].tolist()).corrections, result.corrections[5])
    empty = decoder.decode_batch(np.zeros((0, code.m), int))
    assert (empty.corrections.shape, empty.converged.shape) == ((0, 2 * code.n), (0,))


@pytest.mark.parametrize(
    ("syndromes", "cause"),
    [
        (np.zeros((2, 5), int), r"expected shape \(shots, 6\), got \(2, 5\)"),
        (np.zeros(6, int), r"got \(6,\)"),
        (np.full((1, 6), 256), "0 and 1, got 256"),
        (np.full((1, 6), -1), "0 and 1, got -1"),
        (np.full((1, 6), np.nan), "0 and 1, got nan"),
        ([["0"] * 6], "dtype"),
    ],
)
def test_bad_syndromes(syndromes, cause):
    with pytest.raises(ValueError, match=cause):
        nbp.make_decoder("bp4", code_named("steane")).decode_batch(syndromes)


@pytest.mark.parametrize(
    ("name", "code", "options", "cause"),
    [
        ("supernode", "toric_L4", {}, "dual-containing"),
        ("augmented_supernode", "five_qubit", {}, "dual-containing"),
        ("bp2", "five_qubit", {}, "needs a CSS code"),
        ("adjusted", "noncss_b", {}, "needs a CSS code"),
        ("bposd", "steane_q4", {}, "qudits"),
        ("mwpm", "bb_72", {}, "column weight 2 or less"),
        ("tbf", "toric_L4", {}, "column weight 3, got 2"),
        ("tbf", "bb_72", {"rule": "01/I"}, "ten flags"),
        ("ml", "toric_L4", {}, "up to 26"),
        ("feedback", "steane", {"base": "bp2"}, "bp4, supernode"),
        ("bp5", "steane", {}, "unknown decoder 'bp5'"),
        ("bp4", "steane", {"iteration": 3}, "no option 'iteration'"),
        ("bp4", "steane", {"iterations": 0}, "iterations: expected"),
        ("bp4", "steane", {"schedule": "random"}, "parallel, serial, layered"),
        ("bp4", "steane", {"alpha_c": 0}, "alpha_c: expected a number above 0"),
        ("bp4", "steane", {"base": "supernode", "schedule": "bogus"}, "schedule: expected"),
        ("bp4", "steane", {"p": 1.0}, "p: expected"),
    ],
)
def test_what_does_not_suit_is_refused(name, code, options, cause):
    with pytest.raises(ValueError, match=cause):
        nbp.make_decoder(name, code_named(code), **options)


@pytest.mark.parametrize("options", [{"base": "supernode", "schedule": "serial"}, {"agree": 3}])
def test_an_option_with_no_effect_gets_a_warning(options):
    with pytest.warns(UserWarning, match="has no effect"):
        nbp.make_decoder("bp4", code_named("steane"), **options)


def test_a_name_is_not_a_code():
    with pytest.raises(nbp.InputError, match="load_code"):
        nbp.make_decoder("bp4", "steane")


@pytest.mark.parametrize(("name", "package"), [("mwpm", "pymatching"), ("bposd", "ldpc")])
def test_a_missing_extra_says_how_to_install_it(name, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ValueError, match=r"pip install .*\[peers\]"):
        nbp.make_decoder(name, code_named("toric_L4"))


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
