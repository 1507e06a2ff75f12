from functools import cache
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nbp
from nbp.decoders.bit_flip.search import Search, patterns, trapping_sets
from tests import oracle
from tests.shots import code_named, failures, fer, sample

TABLE = st.sampled_from(["I", "III"])
RULES = st.builds("{:010b}/{}/{}".format, st.integers(0, 1023), TABLE, TABLE)


@cache
def ghp_sets():
    return {
        family.path[-1]: sorted(family.members[0])
        for family in trapping_sets(code_named("ghp_882")).census(80)
    }


def x_errors(supports):
    errors = np.zeros((len(supports), 2 * 882), np.uint8)
    for error, support in zip(errors, supports, strict=True):
        error[list(support)] = 1
    return errors


@given(st.lists(RULES, min_size=1, max_size=3), st.integers(0, 99))
def test_the_sliced_kernel_equals_one_shot_at_a_time(rules, seed):
    code = code_named("bb_72")
    syndromes = sample(code, 0.05, 600, seed, "bit_flip")[1]
    result = nbp.make_decoder("collective_tbf", code, rules=rules, iterations=14).decode_batch(
        syndromes, 1
    )
    for shot in (0, 63, 64, 511, 512, 599):
        runs = [
            oracle.two_bit_flip(code.symplectic[36:, 72:].toarray(), syndromes[shot, 36:], rule, 14)
            for rule in rules
        ]
        error, converged, steps = min(runs, key=lambda run: (not run[1], run[2]))
        assert (result.converged[shot], result.iterations[shot]) == (converged, steps)
        assert np.array_equal(result.corrections[shot, :72], error)


@pytest.mark.parametrize("name", ["hp_129", "gb_a4", "bb_72"])
def test_plain_flipping_at_any_column_weight(name):
    code = code_named(name)
    checks, n = code.symplectic.toarray()[code.css_rows[1], code.n :].astype(int), code.n
    syndromes = sample(code, 0.03, 100, noise="bit_flip")[1]
    result = nbp.make_decoder("bit_flip", code, iterations=5).decode_batch(syndromes)
    errors = np.zeros((100, n), int)
    for _ in range(5):
        errors ^= 2 * (
            (errors @ checks.T + syndromes[:, code.css_rows[1]]) % 2 @ checks
        ) > checks.sum(axis=0)
    assert np.array_equal(result.corrections[:, :n], errors)


def estimates(support, iterations):
    code = code_named("ghp_882")
    syndrome = oracle.syndromes(code.symplectic.toarray(), x_errors([support]))[0]
    results = [
        nbp.make_decoder("bit_flip", code, iterations=t).decode(syndrome) for t in iterations
    ]
    assert not any(result.converged for result in results)
    return [set(np.flatnonzero(result.corrections)) for result in results]


def test_plain_flipping_sticks_on_a_3_3_set():
    cycle = min(trapping_sets(code_named("ghp_882")).cycles(6), key=sorted)
    assert estimates(cycle, (1, 2, 50)) == [set()] * 3


def test_plain_flipping_oscillates_on_a_diagonal_pair():
    six = ghp_sets()[6, 0]  # Two qubits of one half share no check, so they are diagonal.
    odd, even, later = estimates(six[:2], (1, 2, 49))
    assert odd == later != even
    assert odd <= set(six)


@pytest.mark.parametrize(("label", "weight"), [((6, 0), 6), ((63, 63), 3), ((49, 49), 3)])
@pytest.mark.parametrize("side", ["X", "Z"])
def test_the_shipped_set_covers_the_trapping_sets(label, weight, side):
    code = code_named("ghp_882")
    errors = x_errors([c for w in range(1, weight + 1) for c in combinations(ghp_sets()[label], w)])
    errors = errors if side == "X" else errors.take(code.mirrors[0], axis=1)
    assert not failures(nbp.make_decoder("collective_tbf", code), errors).any()


def test_the_largest_set_beats_min_sum():
    code = code_named("ghp_882")
    ours, theirs = (
        fer(nbp.make_decoder(name, code, p=0.02, noise="bit_flip"), 0.02, 8000, "bit_flip")
        for name in ("collective_tbf", "min_sum")
    )
    assert ours < 0.5 * theirs


def test_symmetry_leaves_out_no_orbit_of_patterns():
    sets, members = trapping_sets(code_named("ghp_882")), frozenset(ghp_sets()[49, 49])
    kept = [
        frozenset(np.flatnonzero(row).tolist())
        for piece in patterns(sets, members, 2)
        for row in piece
    ]
    assert len(kept) == 48
    assert set(map(frozenset, combinations(members, 2))) <= set().union(*map(sets.orbit, kept))


def test_the_greedy_search_reaches_a_cover():
    code, lines = code_named("bb_144"), []
    search = Search(code, iterations=12, seed=0, threads=2)
    search.rules.append(0)
    six = sorted(code.symplectic[0].indices)
    bits = x_errors([c for w in (2, 3) for c in combinations(six, w)])[:, :144]
    while len(left := search.uncorrected(bits)):
        lines.append(len(left))
        assert search.add_best(left)
    assert lines
    assert lines == sorted(set(lines), reverse=True)
