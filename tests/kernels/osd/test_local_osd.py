"""Local OSD, against order-0 OSD by Gaussian elimination of the whole dense matrix."""

import numpy as np
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from nbp.kernels.osd import local_osd
from nbp.kernels.rows import packed, unpacked

SHOTS = 8


def dense_osd(checks, syndrome, key):
    """Returns the solution on the first independent columns by `key`, or None if there is none."""
    rows = np.column_stack([checks, syndrome])
    pivots = []
    for column in np.argsort(key):
        rank = len(pivots)
        below = rank + np.flatnonzero(rows[rank:, column])
        if len(below):
            rows[[rank, below[0]]] = rows[[below[0], rank]]
            others = np.flatnonzero(rows[:, column])
            rows[others[others != rank]] ^= rows[rank]
            pivots.append(column)
    if rows[len(pivots) :, -1].any():
        return None
    solution = np.zeros(len(key), np.uint8)
    solution[pivots] = rows[: len(pivots), -1]
    return solution


def solve(checks, syndromes, key, starts, grow):
    """Returns each shot's solution, and whether it was solved. The shots share one workspace."""
    matrix = local_osd.matrix_of(sp.csr_matrix(checks))
    solutions, solved = packed(starts), np.zeros(len(syndromes), bool)
    work = local_osd.workspace(*checks.shape)
    local_osd.solve_all(matrix, work, syndromes, key, solutions, solved, grow)
    return unpacked(solutions, len(key)), solved


def random_shots(seed):
    """Returns checks on up to three words of columns, syndromes, distinct keys and first guesses.

    The last check is the sum of two others, and every second syndrome contradicts that.
    """
    rng = np.random.default_rng(seed)
    columns = rng.integers(5, 190)
    checks = (rng.random((rng.integers(3, 25), columns)) < 6 / (columns + 10)).astype(np.uint8)
    checks[-1] = checks[0] ^ checks[1]
    errors, starts = (rng.random((2, SHOTS, columns)) < 0.1).astype(np.uint8)
    syndromes = errors @ checks.T % 2
    syndromes[::2, -1] ^= 1
    key = (10 * rng.permutation(columns) - 30).astype(np.int32)
    return checks, syndromes, key, starts


@given(st.integers(0, 2**32))
def test_the_flips_are_those_of_dense_osd_and_an_impossible_shot_is_left_alone(seed):
    checks, syndromes, key, starts = random_shots(seed)
    solutions, solved = solve(checks, syndromes, key, starts, grow=False)
    for shot, residual in enumerate(syndromes ^ (starts @ checks.T % 2)):
        flips = dense_osd(checks, residual, key)
        assert solved[shot] == (flips is not None)
        assert np.array_equal(solutions[shot], starts[shot] ^ (0 if flips is None else flips))


@given(st.integers(0, 2**32))
def test_growing_solves_every_possible_shot_and_leaves_the_callers_keys_alone(seed):
    checks, syndromes, key, starts = random_shots(seed)
    before = key.copy()
    solutions, solved = solve(checks, syndromes, key, starts, grow=True)
    assert solved.tolist() == [False, True] * (SHOTS // 2)
    assert np.array_equal(solutions[solved] @ checks.T % 2, syndromes[solved])
    assert np.array_equal(key, before)


def test_growing_prefers_one_unlikely_error_to_a_long_path_of_likelier_errors():
    """Four errors with the key 100 lead from check 0 to a boundary, as does one with 150."""
    checks = np.eye(4, 5, 1, dtype=np.uint8) + np.eye(4, 5, dtype=np.uint8)
    key = np.array([150, 100, 100, 100, 100], np.int32)
    syndromes, starts = np.eye(1, 4, dtype=np.uint8), np.zeros((1, 5), np.uint8)
    assert solve(checks, syndromes, key, starts, grow=False)[0].tolist() == [[0, 1, 1, 1, 1]]
    assert solve(checks, syndromes, key, starts, grow=True)[0].tolist() == [[1, 0, 0, 0, 0]]
