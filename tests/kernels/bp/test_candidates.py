import numpy as np

from nbp.kernels.bp import candidates


def test_the_choice_sums_over_a_class():
    """The likeliest error is in one class, and two slightly less likely ones are in the other."""
    cost = np.array([[[0, 1.0], [0, 1.1], [0, 1.2]]])
    hash_words = np.random.default_rng(0).integers(1 << 63, size=(3, 2), dtype=np.uint64)
    checks = np.array([0, 2]), np.array([1, 2]), np.array([1, 1])
    errors, classes = np.eye(3, dtype=np.uint8)[[0, 0, 0, 1]], np.array([7, 7, 7, 8], np.uint64)
    found = np.array([0, 4]), classes, errors
    assert candidates.choose(checks, cost, hash_words, 0, 0.5, *found)[0].tolist() == [[1, 0, 0]]
    assert candidates.choose(checks, cost, hash_words, 4, 0.5, *found)[0].tolist() == [[0, 1, 0]]
