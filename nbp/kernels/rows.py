"""Sparse rows and bit-packed sets, as the kernels take them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from nbp.algebra.gf2 import popcount
from nbp.jit import kernel, routine
from nbp.values import Array, Sparse

ONE = np.uint64(1)


class Rows(NamedTuple):
    """A list of integer lists in CSR form: list i is entry[start[i]:start[i + 1]]."""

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


def unpacked(words: Array, columns: int) -> Array:
    """The inverse of `packed`."""
    return np.unpackbits(words.view(np.uint8), axis=1, count=columns, bitorder="little")


@routine
def list_bits(bits: Array, out: Array, count: int) -> int:
    """Writes the indices of the set bits to `out` from out[count] on. Returns the new count."""
    for word in range(len(bits)):
        left = bits[word]
        while left:
            out[count] = 64 * word + popcount(~left & (left - ONE))
            left &= left - ONE
            count += 1
    return count


@kernel
def scatter_bits(bits: Array, places: Array, out: Array) -> None:
    """For every set bit i in a row of `bits`, sets bit places[i] in the same row of `out`."""
    listed = np.empty(64 * bits.shape[1], np.int32)
    for row in range(len(bits)):
        for bit in listed[: list_bits(bits[row], listed, 0)]:
            out[row, places[bit] >> 6] |= ONE << np.uint64(places[bit] & 63)
