"""OSD, ensembles and the shipped decoders."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nbp
from nbp.formats.weights import decoder_file
from nbp.kernels.bp import vote
from nbp.rare.audit import Budget, audit
from nbp.rare.faults import Examiner, Faults
from tests import oracle
from tests.formats.test_typed_codes import random_checks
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


DISTANCES = {"steane": 3, "five_qubit": 3, "hp_129": 3, "surface_d5": 5, "bb_72": 6, "bb_288": 18}
SHIPPED = {"gb_a2": 8, "gb_a3": 8, "gb_a4": 9, "bb_144": 12} | {
    f"toric_L{d}": d for d in (4, 6, 8, 10)
}


@pytest.mark.parametrize(
    ("name", "trained"), [*product(DISTANCES | SHIPPED, [False]), *product(SHIPPED, [True])]
)
def test_errors_below_half_the_distance_are_corrected(name, trained):
    """Half of them lie along a light logical, where a wrong answer is closest."""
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
    errors, chances = oracle.all_errors(np.tile([1 - p, p / 3, p / 3, p / 3], (code.n, 1)))
    bits = oracle.syndromes(code.normaliser.toarray(), errors)
    table = np.bincount(bits @ (1 << np.arange(bits.shape[1])), chances).reshape(-1, 1 << code.m)
    syndromes = np.arange(1 << code.m)[:, None] >> np.arange(code.m) & 1
    found = nbp.make_decoder("bp4", code, p=p, preset="accurate").predict(syndromes).observables
    right = table[found @ (1 << np.arange(2 * code.k)), np.arange(len(syndromes))].sum()
    assert 1 - right < 1.1 * (1 - table.max(axis=0).sum())


@pytest.mark.parametrize("preset", ["fast", "accurate"])
@pytest.mark.parametrize("name", ["toric_L6", "gb_a4", "gb_a2"])
def test_one_shot_at_a_time_gives_what_a_batch_gives(name, preset):
    decoder = nbp.load_decoder(name, preset)
    syndromes = sample(decoder.code, 0.08, 200)[1]
    batch = decoder.decode_batch(syndromes, 1)
    for shot, syndrome in enumerate(syndromes[:80]):
        one = decoder.decode(syndrome)
        assert np.array_equal(one.corrections, batch.corrections[shot])
        assert (one.converged, one.iterations) == (batch.converged[shot], batch.iterations[shot])


def test_local_osd_on_a_large_code_is_as_good_as_the_sweep(monkeypatch):
    code = nbp.load_code("toric", L=12)
    errors, syndromes = sample(code, 0.12, 600)
    decoder = nbp.make_decoder("bp4", code, p=0.12, iterations=20, osd=True, osd_order=0)
    swept = failures(decoder, errors).sum()
    monkeypatch.setattr("nbp.decoders.bp.osd.MOST_FOR_SWEEP", 0)
    corrections = decoder.decode_batch(syndromes).corrections
    assert np.array_equal(oracle.syndromes(code.symplectic.toarray(), corrections), syndromes)
    assert failures(decoder, errors).sum() < 1.3 * swept  # About 90, with a deviation of 7.


def test_bposd_gains_from_the_correlation_of_x_and_z():
    code = code_named("bb_72")
    blind, told = (
        fer(nbp.make_decoder(n, code, p=0.06), 0.06, 1500) for n in ("bposd", "bposd_correlated")
    )
    assert told < 0.85 * blind  # About 0.7 ± 0.05.


@pytest.mark.parametrize("name", ["gb_a1", *list(SHIPPED)[:4], "toric_L6", "toric_L8", "toric_L10"])
@pytest.mark.slow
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
        ("gb_a2", "accurate", 0.06, 0.007),
        ("gb_a4", "accurate", 0.06, 0.007),
    ],
)
@pytest.mark.slow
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


@pytest.mark.parametrize("name", ["toric_L6", "gb_a4", "bb_144"])
@pytest.mark.parametrize("members", [2, 3, 5])
def test_fewer_members_than_the_usual_agreement_still_vote(name, members):
    decoder = nbp.load_decoder(name, preset="accurate", members=members)
    alone = nbp.load_decoder(name, preset="accurate", members=1)
    errors, syndromes = sample(decoder.code, 0.1, 1500)
    # Without members the answers would be those of `alone`, which has the same BP and OSD.
    voted, single = (x.decode_batch(syndromes) for x in (decoder, alone))
    assert (voted.iterations > single.iterations).mean() > 0.3
    assert failures(decoder, errors).sum() < failures(alone, errors).sum()


def cyclic_code(length, check_polynomial):
    """The CSS code whose X and Z checks are the shifts of one polynomial."""
    first = np.zeros(length, np.uint8)
    first[check_polynomial] = 1
    checks = [np.roll(first, shift) for shift in range(length - max(check_polynomial))]
    return nbp.StabilizerCode.from_css(checks, checks)


BCH_31 = (31, [0, 3, 5, 8, 11, 12, 13, 14, 16, 18, 20, 21])
GOLAY = (23, [0, 2, 5, 8, 9, 10, 11, 12])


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


def test_members_weigh_errors_by_the_noise_that_they_see():
    """Giving each shot the decoder's own noise as its prior must change no answer."""
    code = code_named("toric_L6")
    noise = {"kind": "per_qubit", "scales": np.random.default_rng(0).choice([0.05, 2], code.n)}
    decoder = nbp.make_decoder("bp4", code, 0.15, noise=noise, preset="accurate", iterations=1)
    channel = decoder.problem.channel
    errors = channel.sample(np.random.default_rng(1), 100)
    syndromes = oracle.syndromes(code.symplectic.toarray(), errors)
    priors = np.tile(channel.probabilities[:, 1:], (100, 1, 1))
    shared, own = (decoder.decode_batch(syndromes, priors=x).corrections for x in (None, priors))
    assert np.array_equal(shared, own)


@pytest.mark.parametrize("name", ["five_qubit", "steane", "toric_L4"])
def test_a_radius_corrects_every_error_within_it_though_bp_has_one_iteration(name):
    code = nbp.load_code(name)
    symbols = np.kron(np.eye(code.n, dtype=np.uint8), np.array([[1], [2], [3]], np.uint8))
    errors = np.hstack([symbols & 1, symbols >> 1])
    plain, mended = (
        nbp.make_decoder("bp4", code, p=1e-4, iterations=1, alpha_c=10, radius=r) for r in (0, 1)
    )
    assert failures(plain, errors).any()
    assert not failures(mended, errors).any()
    syndromes = sample(code, 0.1, 200)[1]
    alone = [mended.decode(syndrome) for syndrome in syndromes]
    for name, rows in vars(mended.decode_batch(syndromes)).items():
        assert np.array_equal([getattr(one, name) for one in alone], rows)


@pytest.mark.parametrize(
    ("name", "weight"), [("gb_a4", 4), pytest.param("gb_a1", 6, marks=pytest.mark.extended)]
)
def test_shipped_weights_are_mended_below_half_the_distance(name, weight):
    faults = Faults(nbp.load_decoder(name).problem)
    bare = nbp.load_decoder(name, radius=0)
    sets = faults.one_a_site(np.random.default_rng(0).integers(faults.count, size=(60_000, weight)))
    if name == "gb_a1":  # Its failures are too rare to draw.
        sets = audit(faults, bare, Budget(200_000, False), 0, 1, lambda *_: None).sets
    sets = sets[faults.sizes(sets) <= weight]
    sets = sets[Examiner(faults, bare, 1).fails(sets)]
    assert len(sets)
    for preset in ("fast", "accurate"):
        assert not Examiner(faults, nbp.load_decoder(name, preset), 1).fails(sets).any()


def test_a_converged_answer_of_many_errors_gives_way_to_four():
    decoder = nbp.load_decoder("gb_a4")
    error = np.zeros(92, np.uint8)
    error[46 + np.array([37, 39, 43, 44])] = 1
    syndrome = decoder.code.symplectic @ np.roll(error, 46) % 2
    assert nbp.load_decoder("gb_a4", radius=0).decode(syndrome).corrections.sum() > 20
    assert np.array_equal(decoder.decode(syndrome).corrections, error)
    assert (decoder.decode_batch(np.tile(syndrome, (9, 1))).corrections == error).all()
