"""Textbook codes."""

from collections.abc import Sequence

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.values import flag, whole


def paulis(checks: Sequence[str]) -> StabilizerCode:
    """The code of a list of Pauli strings."""
    return StabilizerCode.from_paulis(checks)


def hamming(r: int, all_rows: bool = False) -> StabilizerCode:
    """Returns the CSS code whose Hx and Hz both check the Hamming code of length 2^r − 1.

    Each matrix has r rows, or with `all_rows` all 2^r − 1 non-zero sums of those rows.
    """
    r = whole(r, "r", 3, 7)
    columns = np.arange(1, 1 << r)
    rows = columns if flag(all_rows, "all_rows") else 1 << np.arange(r)
    checks = np.bitwise_count(rows[:, None] & columns) & 1
    return StabilizerCode.from_css(checks, checks)
