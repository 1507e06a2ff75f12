"""Bilinear interpolation in a two-dimensional table."""

import numpy as np

from nbp.jit import inline, kernel
from nbp.values import Array


@inline
def _between(knots: Array, value: float) -> tuple[int, float]:
    lower = 0
    for place in range(1, len(knots) - 1):
        lower += knots[place] <= value
    return lower, min((value - knots[lower]) / (knots[lower + 1] - knots[lower]), 1.0)


@kernel
def interpolated(table: Array, rows: Array, columns: Array, first: Array, second: Array) -> Array:
    """Returns the table interpolated at each point (first[i], second[i]).

    `rows` and `columns` are the increasing grid coordinates of the table's two axes. A coordinate
    above its grid is clamped to the last grid point, and one below is extrapolated.
    """
    values = np.empty(len(first), np.float32)
    for index in range(len(values)):
        row, down = _between(rows, first[index])
        column, right = _between(columns, second[index])
        upper = (1 - right) * table[row, column] + right * table[row, column + 1]
        lower = (1 - right) * table[row + 1, column] + right * table[row + 1, column + 1]
        values[index] = (1 - down) * upper + down * lower
    return values
