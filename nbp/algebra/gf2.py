"""Linear algebra over GF(2) on rows packed 64 columns to a word."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numba.extending import intrinsic
from scipy.sparse.csgraph import connected_components

from nbp.errors import InputError
from nbp.jit import kernel
from nbp.values import Array, Sparse, as_bits


@intrinsic  # type: ignore[untyped-decorator]
def popcount(_: Any, word: Any) -> Any:
    """The number of set bits in a 64-bit word, as a signed integer. For kernels only."""
    from numba import int64

    return int64(word), lambda _context, builder, _signature, args: builder.ctpop(args[0])


def binary_matrix(matrix: Any, what: str) -> Sparse:
    """A dense, sparse or nested-list 0/1 matrix as canonical uint8 CSR."""
    if not sp.issparse(matrix):
        matrix = as_bits(matrix, what)
    if matrix.ndim != 2:
        raise InputError(f"{what}: expected a matrix, got shape {matrix.shape}")
    result = sp.csr_matrix(matrix, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return sp.csr_matrix((as_bits(result.data, what), result.indices, result.indptr), result.shape)


def require_compressed(start: Array, index: Array, lists: int, size: int) -> None:
    """Raises an InputError unless the CSR or CSC index arrays read from a file are valid.

    `start` (SciPy's `indptr`) must delimit `lists` rows or columns, and every entry of `index` must
    be below `size`. SciPy's own check accepts an invalid `indptr` whose last entry is 0, and SciPy
    then crashes on the matrix.
    """
    if any(part.ndim != 1 or part.dtype.kind not in "iu" for part in (start, index)):
        raise InputError("the indices of a sparse matrix are not lists of whole numbers")
    is_whole = len(start) == lists + 1 > 0 and start[0] == 0 and start[-1] <= len(index)
    if not is_whole or (start[1:] < start[:-1]).any():
        raise InputError("the starts of a sparse matrix's lists are out of order")
    if not 0 <= index.min(initial=0) <= index.max(initial=0) < max(size, 1):
        raise InputError(f"a sparse matrix has an index outside 0 to {size - 1}")


def mod2(matrix: Sparse) -> Sparse:
    """An integer matrix reduced mod 2, as canonical uint8 CSR."""
    result = sp.csr_matrix(matrix, dtype=np.int64, copy=True)
    result.sum_duplicates()
    result.data &= 1
    result.eliminate_zeros()
    return result.astype(np.uint8)


def equal(first: Sparse | None, second: Sparse | None) -> bool:
    """Tells whether two matrices have the same shape and entries, or are both None."""
    if first is None or second is None:
        return first is second
    return bool(first.shape == second.shape and (first != second).nnz == 0)


def multiply(left: Sparse, right: Sparse) -> Sparse:
    """Returns the product mod 2 of two sparse uint8 matrices. Overflow does not change parities."""
    return mod2(left @ right)


def selection(columns: Array, width: int) -> Sparse:
    """The matrix whose row i has a single one, in columns[i]."""
    entries = np.ones(len(columns), np.uint8), columns, np.arange(len(columns) + 1)
    return sp.csr_matrix(entries, shape=(len(columns), width))


def row_words(matrix: Sparse, words: Array) -> Array:
    """Returns, for each row, the XOR of words[c] over the columns c in which the row has a one.

    With random 64-bit `words`, this is a linear hash of the rows.
    """
    running = np.zeros(matrix.nnz + 1, np.uint64)
    np.bitwise_xor.accumulate(words[matrix.indices], out=running[1:])
    return np.asarray(running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]])


def pack(matrix: Sparse) -> Array:
    """Returns the matrix as rows of uint64 words, with column c in bit c % 64 of word c // 64."""
    entries = sp.coo_matrix(matrix)
    words = np.zeros((entries.shape[0], (entries.shape[1] + 63) // 64), np.uint64)
    bits = np.uint64(1) << (entries.col % 64).astype(np.uint64)
    np.bitwise_or.at(words, (entries.row, entries.col // 64), bits)
    return words


def unpack(words: Array, columns: int) -> Sparse:
    """The inverse of `pack`."""
    row, word = np.nonzero(words)
    bits = np.unpackbits(words[row, word].view(np.uint8), bitorder="little").reshape(-1, 64)
    which, bit = np.nonzero(bits)
    entries = (np.ones(len(bit), np.uint8), (row[which], word[which] * 64 + bit))
    return sp.csr_matrix(entries, shape=(len(words), columns))


@kernel
def eliminate(words: Array, order: Array) -> Array:
    """Runs Gauss-Jordan elimination in place on bit-packed rows, and returns the pivot columns.

    Columns are tried as pivots in the given `order`. Afterwards, row i has its pivot in the i-th
    returned column.
    """
    rows, width = words.shape
    pivots = np.empty(min(rows, len(order)), np.int64)
    rank = 0
    for column in order:
        if rank == rows:
            break
        word = column >> 6
        bit = np.uint64(1) << np.uint64(column & 63)
        found = rank
        while found < rows and not words[found, word] & bit:
            found += 1
        if found == rows:
            continue
        pivot = words[found].copy()
        for w in range(width):
            words[found, w] = words[rank, w]
            words[rank, w] = pivot[w]
        for row in range(rows):
            if row != rank and words[row, word] & bit:
                for w in range(width):
                    words[row, w] ^= pivot[w]
        pivots[rank] = column
        rank += 1
    return pivots[:rank]


def pivot_columns(matrix: Sparse) -> Array:
    """Returns the indices of the columns that are linearly independent of the earlier columns."""
    return eliminate(pack(matrix), np.arange(matrix.shape[1]))


def independent_rows(matrix: Sparse) -> Array:
    """Returns the indices of the rows that are linearly independent of the earlier rows."""
    return pivot_columns(matrix.T)


def nullspace(matrix: Sparse) -> Sparse:
    """Rows that span the vectors v with matrix @ v = 0."""
    columns = matrix.shape[1]
    words = pack(matrix)
    pivots = eliminate(words, np.arange(columns))
    free = np.setdiff1d(np.arange(columns), pivots)
    rows = [np.arange(len(free))]
    entries = [free]
    for index, column in enumerate(free):
        needed = pivots[(words[: len(pivots), column >> 6] >> np.uint64(column & 63)) & 1 == 1]
        rows.append(np.full(len(needed), index))
        entries.append(needed)
    where = np.concatenate(rows), np.concatenate(entries)
    return sp.csr_matrix((np.ones(len(where[0]), np.uint8), where), shape=(len(free), columns))


def relations(matrix: Sparse) -> Sparse:
    """Returns a basis of the left null space: each result row selects rows that sum to zero.

    The method suits large sparse matrices. A column of weight 2 forces its two rows to be selected
    together, so they are merged. A column of weight 1 excludes its row. For the matrix of a
    circuit, repeating these two steps leaves little for dense elimination.
    """
    groups = sp.identity(matrix.shape[0], np.uint8, format="csr")
    columns = sp.csr_matrix(matrix.T)
    while True:
        weights = columns.getnnz(axis=1)
        light = columns[(weights == 1) | (weights == 2)]
        if not light.nnz:
            return multiply(nullspace(columns[weights > 0]), groups)
        count, labels = connected_components(light.astype(bool).T @ light.astype(bool))
        excluded = labels[columns[weights == 1].indices]
        joined = selection(labels, count)[:, np.setdiff1d(np.arange(count), excluded)]
        groups = multiply(joined.T, groups)
        columns = multiply(columns, joined)


def express(targets: Sparse, rows: Sparse) -> Sparse:
    """A matrix M with M @ rows = targets, for targets in the row space."""
    count, columns = rows.shape
    words = pack(sp.hstack([rows, sp.identity(count, np.uint8)]))
    pivots = eliminate(words, np.arange(columns))
    recipes = unpack(words[: len(pivots)], columns + count)[:, columns:]
    return multiply(targets[:, pivots], recipes)


def circulant(size: int, exponents: Any) -> Sparse:
    """The circulant whose first row has ones at `exponents`."""
    rows = np.repeat(np.arange(size), len(exponents))
    columns = (rows + np.tile(np.asarray(exponents, np.int64), size)) % size
    return mod2(sp.coo_matrix((np.ones(len(rows)), (rows, columns)), shape=(size, size)))
