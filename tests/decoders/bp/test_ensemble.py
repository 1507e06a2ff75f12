"""The accurate preset on codes, against maximum likelihood and the codes' distances."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nbp
from nbp.formats.weights import decoder_file
from tests import oracle
from tests.decoders.bp.references import SHIPPED
from tests.shots import code_named, failures, fer, jittered, random_checks, sample

DISTANCES = {"steane": 3, "five_qubit": 3, "hp_129": 3, "surface_d5": 5, "bb_72": 6, "bb_288": 18}
BCH_31 = (31, [0, 3, 5, 8, 11, 12, 13, 14, 16, 18, 20, 21])
GOLAY = (23, [0, 2, 5, 8, 9, 10, 11, 12])


def test_an_ensemble_comes_near_maximum_likelihood():
    code = nbp.load_code("surface", d=4)
    rates = [
        fer(nbp.make_decoder(name, code, p=0.1, **options), 0.1, 6000)
        for name, options in (
            ("ml", {}),
            ("obp4", {"preset": "accurate", "iterations": 12, "w_r": 0.2}),
        )
    ]
    assert rates[1] < 1.1 * rates[0]


def test_an_ensemble_of_trained_members(tmp_path):
    (path := tmp_path / "weak.safetensors").write_bytes(decoder_file.dumps(jittered("toric_L6", 2)))
    options = {"preset": "accurate", "members": 2, "osd": False, "quick": 0}
    assert fer(nbp.load_decoder([path, "toric_L6"], **options), 0.06, 2000) < 0.2 * fer(
        nbp.load_decoder(path, **options), 0.06, 2000
    )


def test_the_accurate_preset_does_not_depend_on_the_batch():
    decoder = nbp.load_decoder("toric_L6", preset="accurate")
    syndromes = sample(decoder.code, 0.12, 300)[1]
    whole, back = decoder.decode_batch(syndromes, 1), decoder.decode_batch(syndromes[::-1], 3)
    assert np.array_equal(whole.corrections, back.corrections[::-1])
    assert np.array_equal(
        oracle.syndromes(decoder.code.symplectic.toarray(), whole.corrections), syndromes
    )


@pytest.mark.parametrize(
    ("name", "trained"), [*product(DISTANCES | SHIPPED, [False]), *product(SHIPPED, [True])]
)
def test_errors_below_half_the_distance_are_corrected(name, trained):
    """Half of them lie along a low-weight logical, where a wrong answer is closest."""
    code, rng = code_named(name), np.random.default_rng(0)
    weight = ((DISTANCES | SHIPPED)[name] - 1) // 2
    logicals = oracle.symbols(code.logicals.toarray())
    symbols = np.vstack(
        [logicals[rng.integers(len(logicals), size=400)], rng.integers(1, 4, (400, code.n))]
    )
    order = np.argsort(rng.random(symbols.shape) + (symbols == 0), axis=1)
    np.put_along_axis(symbols, order[:, weight:], 0, axis=1)
    if trained:
        decoder = nbp.load_decoder(name, "accurate")
    else:
        decoder = nbp.make_decoder("bp4", code, p=0.01, preset="accurate")
    assert not failures(decoder, np.hstack([symbols & 1, symbols >> 1]).astype(np.uint8)).any()


@pytest.mark.parametrize("r", [3, 4])
@pytest.mark.parametrize("p", [0.001, 0.01, 0.1])
def test_hamming_codes_lose_no_single_error(r, p):
    code = nbp.load_code("steane", r=r)
    errors = np.kron([[1, 0], [0, 1], [1, 1]], np.eye(code.n)).astype(np.uint8)
    assert not failures(nbp.make_decoder("bp4", code, p=p, preset="accurate"), errors).any()


@given(st.integers(0, 2**32), st.sampled_from([0.001, 0.01, 0.1]))
@pytest.mark.slow
def test_small_random_codes_come_within_a_tenth_of_maximum_likelihood(seed, p):
    code = nbp.StabilizerCode(np.hstack(random_checks(np.random.default_rng(seed))))
    errors, probabilities = oracle.all_errors(np.tile([1 - p, p / 3, p / 3, p / 3], (code.n, 1)))
    bits = oracle.syndromes(code.normaliser.toarray(), errors)
    table = np.bincount(bits @ (1 << np.arange(bits.shape[1])), probabilities).reshape(
        -1, 1 << code.m
    )
    syndromes = np.arange(1 << code.m)[:, None] >> np.arange(code.m) & 1
    found = nbp.make_decoder("bp4", code, p=p, preset="accurate").predict(syndromes).observables
    right = table[found @ (1 << np.arange(2 * code.k)), np.arange(len(syndromes))].sum()
    assert 1 - right < 1.1 * (1 - table.max(axis=0).sum())


@pytest.mark.parametrize("name", ["toric_L6", "gb_a4", "bb_144"])
@pytest.mark.parametrize("members", [2, 3, 5])
def test_an_ensemble_smaller_than_the_usual_agreement_still_runs(name, members):
    decoder = nbp.load_decoder(name, preset="accurate", members=members)
    alone = nbp.load_decoder(name, preset="accurate", members=1)
    errors, syndromes = sample(decoder.code, 0.1, 1500)
    # Without members the answers would be those of `alone`, which has the same BP and OSD.
    ensemble, single = (x.decode_batch(syndromes) for x in (decoder, alone))
    assert (ensemble.iterations > single.iterations).mean() > 0.3
    assert failures(decoder, errors).sum() < failures(alone, errors).sum()


def cyclic_code(length, check_polynomial):
    """The CSS code whose X and Z checks are the shifts of one polynomial."""
    first = np.zeros(length, np.uint8)
    first[check_polynomial] = 1
    checks = [np.roll(first, shift) for shift in range(length - max(check_polynomial))]
    return nbp.StabilizerCode.from_css(checks, checks)


@pytest.mark.parametrize("name", ["bp4", "obp4"])
@pytest.mark.parametrize(("parameters", "k"), [(BCH_31, 11), (GOLAY, 1)])
@pytest.mark.slow
def test_dense_codes_lose_no_error_of_weight_two(name, parameters, k):
    code = cyclic_code(*parameters)
    assert code.k == k
    singles = np.kron([[1, 0], [0, 1], [1, 1]], np.eye(code.n)).astype(np.uint8)
    first, second = np.triu_indices(len(singles), 1)
    errors = np.unique(singles[first] ^ singles[second], axis=0)
    assert not failures(nbp.make_decoder(name, code, preset="accurate"), errors).any()


@pytest.mark.parametrize("source", ["bp4", "toric_L6", "gb_a4"])
def test_priors_by_shot_solve_erasures_of_qubits(source):
    is_trained = source != "bp4"
    code = nbp.load_code(source if is_trained else "bb_72")
    decoder = (
        nbp.load_decoder(source, "accurate")
        if is_trained
        else nbp.make_decoder(source, code, preset="accurate")
    )
    rng = np.random.default_rng(4)
    erased = rng.random((100, code.n)) < 0.35
    errors = np.tile(erased, 2) & (rng.random((100, 2 * code.n)) < 0.5)
    rows = code.normaliser.toarray()
    priors = np.repeat(erased[:, :, None] / 4, 3, axis=2)
    found = decoder.predict(oracle.syndromes(rows[: code.m], errors), priors=priors)
    # An erasure is correctable if the logicals add no rank to the checks on it.
    is_safe = [
        oracle.rank(rows[:, m]) == oracle.rank(rows[: code.m, m]) for m in np.tile(erased, 2)
    ]
    assert sum(is_safe) > 30
    assert np.array_equal(
        found.observables[is_safe], oracle.syndromes(rows[code.m :], errors)[is_safe]
    )
