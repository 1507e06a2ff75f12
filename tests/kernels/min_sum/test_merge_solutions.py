"""The merging of an ensemble's solutions, against brute force on small problems."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from nbp.graph.merging import mixed
from nbp.kernels.min_sum import merge_solutions
from nbp.kernels.rows import as_matrix, rows_of


def elect(checks, labels, costs, pools):
    """Returns each shot's winner and logical gap. A pool is a shot's (solutions, errors) bits.

    The arrays have the types that the ensemble passes, so that the kernel is compiled only once.
    """
    detectors, count = checks.shape
    errors = merge_solutions.Errors(
        rows_of(sp.csr_matrix(checks.T)), np.array(labels, np.uint64), mixed(np.arange(count))
    )
    answers = rows_of(sp.csr_matrix(np.vstack(pools)))
    first = np.cumsum([0, *map(len, pools)])
    costs = np.array(costs, np.float32, ndmin=2)
    winners, gaps = merge_solutions.elect(errors, detectors, costs, answers, first)
    return as_matrix(winners, count).toarray(), gaps


@given(st.integers(0, 2**32))
def test_the_winner_has_the_syndrome_and_costs_no_more_than_any_solution_of_its_pool(seed):
    rng = np.random.default_rng(seed)
    checks = (rng.random((5, 10)) < 0.15).astype(int)
    checks[rng.integers(5, size=10), np.arange(10)] = 1
    every = np.arange(1024)[:, None] >> np.arange(10) & 1
    syndromes = every @ checks.T % 2
    shots = syndromes[rng.integers(1024, size=4)]
    pools = [rng.choice(every[(syndromes == shot).all(axis=1)], 5) for shot in shots]
    costs = rng.uniform(1, 5, (4, 10))
    winners, gaps = elect(checks, [0] * 10, costs, pools)
    assert np.array_equal(winners @ checks.T % 2, shots)
    for winner, pool, cost in zip(winners, pools, costs, strict=True):
        assert winner @ cost <= (pool @ cost).min() + 1e-3
    assert np.isinf(gaps).all()  # No error flips an observable, so there is only one class.


@given(st.integers(0, 2**32))
def test_each_separate_region_gets_the_best_part_that_any_solution_has(seed):
    """Each of six detectors is explained by one of its own four errors."""
    rng = np.random.default_rng(seed)
    checks = np.kron(np.eye(6, dtype=int), np.ones((1, 4), int))
    costs = 1 + rng.permutation(24) / 10
    pool = np.eye(4, dtype=int)[rng.integers(4, size=(3, 6))].reshape(3, 24)
    best = np.where(pool.any(axis=0), costs, np.inf).reshape(6, 4).argmin(axis=1)
    (winner,), _ = elect(checks, [0] * 24, costs, [pool])
    assert np.array_equal(winner.reshape(6, 4), np.eye(4)[best])


@given(st.integers(0, 2**32))
def test_the_class_and_the_gap_are_exact_if_the_pool_has_every_single_error(seed):
    """Nine errors flip the same detector, and belong to three logical classes."""
    rng = np.random.default_rng(seed)
    labels, costs = rng.permutation(9) % 3, rng.uniform(2, 4, 9)
    chances = np.bincount(labels, np.exp(-costs))
    second, likeliest = np.sort(chances)[-2:]
    (winner,), (gap,) = elect(np.ones((1, 9), int), labels, costs, [np.eye(9, dtype=int)])
    assert gap == pytest.approx(np.log(likeliest / second), abs=1e-3)
    best = np.where(labels == chances.argmax(), costs, np.inf).argmin()
    assert np.flatnonzero(winner).tolist() == [best]


def test_two_solutions_of_one_class_outweigh_a_cheaper_one_but_copies_do_not():
    pools = [np.eye(3, dtype=int), np.eye(3, dtype=int)[[1, 1, 1, 0]]]
    winners, gaps = elect(np.ones((1, 3), int), [1, 0, 0], [1.0, 1.2, 1.3], pools)
    assert winners.tolist() == [[0, 1, 0], [1, 0, 0]]
    assert gaps == pytest.approx([np.logaddexp(-1.2, -1.3) + 1, 0.2], abs=1e-5)
