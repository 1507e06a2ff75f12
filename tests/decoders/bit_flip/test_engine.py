from itertools import combinations

import numpy as np
import pytest

import nbp
from nbp.decoders.bit_flip.search import trapping_sets
from tests import oracle
from tests.decoders.bit_flip.patterns import ghp_sets, x_errors
from tests.shots import code_named, failures, fer, sample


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
