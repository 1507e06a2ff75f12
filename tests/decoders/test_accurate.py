"""OSD, ensembles and the shipped decoders."""

from itertools import combinations, product

import numpy as np
import pytest

import nbp
from nbp import resources
from nbp.formats import decoder_file
from nbp.kernels import vote
from tests import oracle
from tests.shots import code_named, failures, fer, jittered, sample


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


def test_osd_finds_the_lightest_error_of_a_small_code():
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


def test_the_vote_sums_over_a_class():
    """The lightest error is in one class, and two errors a little heavier are in the other."""
    cost = np.array([[[0, 1.0], [0, 1.1], [0, 1.2]]])
    mark = np.random.default_rng(0).integers(1 << 63, size=(3, 2), dtype=np.uint64)
    checks = np.array([0, 2]), np.array([1, 2]), np.array([1, 1])
    candidates, classes = np.eye(3, dtype=np.uint8)[[0, 0, 0, 1]], np.array([7, 7, 7, 8], np.uint64)
    ballot = np.array([0, 4]), classes, candidates
    assert vote.elect(checks, cost, mark, 0, 0.5, *ballot)[0].tolist() == [[1, 0, 0]]
    assert vote.elect(checks, cost, mark, 4, 0.5, *ballot)[0].tolist() == [[0, 1, 0]]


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
    "name", [name for name in resources.names("checkpoint") if name != "toric_L4"]
)
def test_every_error_of_weight_one_and_two_is_corrected(name):
    decoder = nbp.load_decoder(name, preset="accurate")
    n = decoder.code.n
    pairs = np.array(list(combinations(range(n), 2)))
    for a, b in product((1, 2, 3), (0, 1, 2, 3)):
        where = pairs if b else np.stack([np.roll(np.arange(n), 1), np.arange(n)], 1)
        symbols = np.zeros((len(where), n), np.uint8)
        np.put_along_axis(symbols, where, [a, b], axis=1)
        assert not failures(decoder, np.hstack([symbols & 1, symbols >> 1])).any()


@pytest.mark.parametrize(
    ("name", "preset", "p", "target"),
    [
        ("toric_L4", "fast", 0.09, 0.102),
        ("toric_L6", "fast", 0.09, 0.044),
        ("toric_L8", "fast", 0.09, 0.037),
        ("toric_L6", "accurate", 0.09, 0.038),
        ("toric_L8", "accurate", 0.09, 0.018),
        ("toric_L10", "accurate", 0.09, 0.0093),
        ("gb_a1", "accurate", 0.06, 0.002),
        ("gb_a2", "accurate", 0.06, 0.030),
        ("gb_a4", "accurate", 0.06, 0.007),
    ],
)
def test_shipped_rates_are_under_their_bounds_plus_two_sigma(name, preset, p, target):
    decoder, shots = nbp.load_decoder(name, preset=preset), 8000
    assert decoder.code.same_checks(code_named(name))
    assert fer(decoder, p, shots) < target + 2 * np.sqrt(target / shots)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("toric_L7", {}, "unknown checkpoint 'toric_L7'"),
        ("no/such.ckpt", {}, "No such file"),
        ("toric_L6", {"preset": "best"}, "fast, accurate"),
        ("toric_L6", {"member": 3}, "unknown option 'member'"),
        (
            "toric_L6",
            {"code": code_named("toric_L8")},
            r"is for toric_L6 \[\[72, 2\]\], not for toric_L8",
        ),
        ("gb_a4", {"code": code_named("gb_a3"), "transfer": True}, "only toric"),
        (["toric_L6", "toric_L4"], {"preset": "accurate"}, "not for toric_L6"),
    ],
)
def test_bad_checkpoints_are_named(source, options, cause):
    with pytest.raises(ValueError, match=cause):
        nbp.load_decoder(source, **options)
