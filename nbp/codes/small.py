"""Textbook codes."""

from collections.abc import Sequence

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.values import flag, whole


def paulis(checks: Sequence[str]) -> StabilizerCode:
    """The code of a list of Pauli strings."""
    return StabilizerCode.from_paulis(checks)


def hamming(r: int, all_rows: bool = False) -> StabilizerCode:
    """The CSS code of the [2^r - 1] Hamming code, with r rows a side or all their sums."""
    r = whole(r, "r", 3, 7)
    columns = np.arange(1, 1 << r)
    rows = columns if flag(all_rows, "all_rows") else 1 << np.arange(r)
    checks = np.bitwise_count(rows[:, None] & columns) & 1
    return StabilizerCode.from_css(checks, checks)
