"""The grid of the table that calibrates a decoder's logical gap.

The logical gap is the log-likelihood ratio of the two likeliest logical classes. The table maps the
decoder's raw gap and its number of iterations to ln(P(success) / P(failure)).
"""

import numpy as np

from nbp.values import Array

PRESETS = ("one_pass", "fast", "accurate")
# The table has a value at each pair of a gap (in nats) and a number of iterations. It is
# interpolated bilinearly in between.
GAPS = np.array([0, 0.25, 0.5, 1, 2, 3, 4.5, 6, 8, 11, 15, 20, 30])
ITERATIONS = np.array([0.0, 1, 2, 3, 5, 8, 16, 32, 64, 128, 512])
SHAPE = len(GAPS), len(ITERATIONS)


def _between(knots: Array, values: Array) -> tuple[Array, Array]:
    place = np.interp(values, knots, np.arange(len(knots)))
    lower = np.minimum(place.astype(np.int64), len(knots) - 2)
    return lower, place - lower


def corners(gap: Array, iterations: Array) -> tuple[Array, Array]:
    """Returns the four table entries around each shot, and their interpolation weights.

    Both arrays are (shots, 4). The entries are given as indices into the flattened table.
    """
    row, down = _between(GAPS, gap)
    column, right = _between(ITERATIONS, iterations)
    first = row * SHAPE[1] + column
    shares = [(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right]
    return first[:, None] + [0, 1, SHAPE[1], SHAPE[1] + 1], np.stack(shares, axis=1)
