"""Sparse rows and bit-packed sets, as the kernels take them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from nbp.algebra.gf2 import popcount
from nbp.jit import routine
from nbp.values import Array, Sparse

ONE = np.uint64(1)


class Rows(NamedTuple):
    """Lists: list i is entry[start[i]:start[i + 1]]."""

    start: Array
    entry: Array


def rows_of(matrix: Sparse) -> Rows:
    matrix = matrix.tocsr().sorted_indices()
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32))


def as_matrix(rows: Rows, width: int) -> Sparse:
    ones = np.ones(len(rows.entry), np.uint8)
    return sp.csr_matrix((ones, rows.entry, rows.start), (len(rows.start) - 1, width))


def packed(flags: Array) -> Array:
    """(rows, columns) bits as uint64 words. Column c is bit c % 64 of word c // 64."""
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.uint64)


@routine
def list_bits(bits: Array, out: Array, count: int) -> int:
    """Append the places of the set bits to out[:count], and return the new count."""
    for word in range(len(bits)):
        left = bits[word]
        while left:
            out[count] = 64 * word + popcount(~left & (left - ONE))
            left &= left - ONE
            count += 1
    return count
