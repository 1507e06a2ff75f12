"""Hypergraph products of cyclic codes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.codes import symmetry
from nbp.codes.stabilizer import StabilizerCode, Structure
from nbp.values import Sparse, whole


def _cyclic(length: int, exponents: list[int], rows: int | None = None) -> Sparse:
    length = whole(length, "length", 1)
    checks = gf2.circulant(length, [whole(e, "exponent") for e in exponents])
    return checks[: whole(rows or length, "rows", 1, length)]


def hypergraph_product(first: Mapping[str, Any], second: Mapping[str, Any]) -> StabilizerCode:
    """Returns Tillich and Zémor's hypergraph product of two classical codes.

    `first` and `second` each give the `length` and the `exponents` of a circulant. The check matrix
    of the classical code is the first `rows` rows of that circulant, by default all of them.
    """
    a = _cyclic(**first)
    b = _cyclic(**second)

    def eye(size: int) -> Sparse:
        return sp.identity(size, np.uint8)

    hx = sp.hstack([sp.kron(a, eye(b.shape[1])), sp.kron(eye(a.shape[0]), b.T)])
    hz = sp.hstack([sp.kron(eye(a.shape[1]), b), sp.kron(a.T, eye(b.shape[0]))])
    n = hx.shape[1]
    shifts = []
    if a.shape[0] == a.shape[1] and b.shape[0] == b.shape[1]:
        inner = b.shape[0]
        shifts = [
            symmetry.block_shift(n, inner),
            symmetry.block_shift(n, n // 2, inner),
        ]
    return StabilizerCode.from_css(hx, hz, structure=Structure(shifts or None))
