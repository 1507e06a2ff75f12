import numpy as np

from nbp.kernels.bp import vote


def test_the_vote_sums_over_a_class():
    """The lightest error is in one class, and two errors a little heavier are in the other."""
    cost = np.array([[[0, 1.0], [0, 1.1], [0, 1.2]]])
    mark = np.random.default_rng(0).integers(1 << 63, size=(3, 2), dtype=np.uint64)
    checks = np.array([0, 2]), np.array([1, 2]), np.array([1, 1])
    candidates, classes = np.eye(3, dtype=np.uint8)[[0, 0, 0, 1]], np.array([7, 7, 7, 8], np.uint64)
    ballot = np.array([0, 4]), classes, candidates
    assert vote.elect(checks, cost, mark, 0, 0.5, *ballot)[0].tolist() == [[1, 0, 0]]
    assert vote.elect(checks, cost, mark, 4, 0.5, *ballot)[0].tolist() == [[0, 1, 0]]
