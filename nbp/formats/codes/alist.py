"""MacKay's alist format, and the quaternary variant of Miao et al.'s decoder."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from nbp.errors import InputError
from nbp.formats.codes.matrix import ParsedMatrix
from nbp.formats.text import MAX_QUBITS, Line, require_size
from nbp.values import Array, Sparse


class _Reader:
    def __init__(self, lines: Iterator[Line]) -> None:
        lines = (line for line in lines if line.text)
        self.lines = lines
        self.ahead = next(lines, None)
        self.number = 0

    def take(self, count: int, what: str, padded: bool = False) -> Array:
        line = self.ahead
        if padded and not count and (line is None or line.integers().any()):
            return np.empty(0, np.int64)  # An empty list that was written as a blank line.
        if line is None:
            raise InputError(f"the file is cut off after line {self.number}, before {what}")
        self.ahead = next(self.lines, None)
        self.number = line.number
        values = line.integers()
        values = values[values != 0] if padded else values
        if len(values) != count:
            cut = "the file is cut off at " if self.ahead is None and len(values) < count else ""
            raise InputError(
                f"{cut}line {line.number}: expected {count} numbers for {what}, got {len(values)}"
            )
        return values

    def lists(self, sizes: Array, top: int, what: str) -> Array:
        parts = []
        for index, size in enumerate(sizes):
            part = self.take(size, f"{what} {index + 1}", padded=True)
            if len(wrong := part[(part < 1) | (part > top)]):
                raise InputError(f"line {self.number}: expected 1 to {top}, got {wrong[0]}")
            parts.append(part)
        return np.concatenate(parts)


def _assemble(values: Array, indices: Array, sizes: Array, width: int) -> Sparse:
    starts = np.concatenate([[0], np.cumsum(sizes)])
    matrix = sp.csr_matrix((values, indices - 1, starts), shape=(len(sizes), width))
    matrix.sum_duplicates()
    if matrix.nnz != len(values):
        raise InputError("a row or column lists the same index twice")
    return matrix


def read(lines: Iterator[Line]) -> ParsedMatrix:
    reader = _Reader(lines)
    n, m = map(int, reader.take(2, "the size of an alist"))
    require_size(max(n, m), min(n, m))
    reader.take(2, "the largest weights")
    column_sizes = reader.take(n, "the column weights")
    row_sizes = reader.take(m, "the row weights")
    if min(column_sizes.min(), row_sizes.min()) < 0:
        raise InputError(f"line {reader.number} or the one before: expected weights of 0 or more")
    require_size(max(n, m), min(n, m), int(row_sizes.sum()))
    by_column = reader.lists(column_sizes, m, "column")
    by_row = reader.lists(row_sizes, n, "row")
    paulis = reader.ahead is not None and reader.ahead.numeric
    row_values = np.ones_like(by_row)
    column_values = np.ones_like(by_column)
    if paulis:
        row_values = reader.lists(row_sizes, 3, "the values of row")
        column_values = reader.lists(column_sizes, 3, "the values of column")
    if reader.ahead is not None:
        raise InputError(f"line {reader.ahead.number}: expected the end of the alist")
    matrix = _assemble(row_values, by_row, row_sizes, n)
    rows, columns = (matrix != _assemble(column_values, by_column, column_sizes, m).T).nonzero()
    if len(rows):
        raise InputError(f"the lists of row {rows[0] + 1} and column {columns[0] + 1} disagree")
    return ParsedMatrix(matrix, paulis, may_be_transposed=not paulis and m <= 2 * MAX_QUBITS)


def padded_lines(matrix: Sparse, values: Array) -> list[str]:
    """Returns a line of `values` for each row of a CSR matrix, zero-padded to equal length."""
    width = int(np.diff(matrix.indptr).max())
    rows = np.split(values, matrix.indptr[1:-1])
    return [" ".join([*map(str, row), *"0" * (width - len(row))]) for row in rows]


def dumps(symbols: Sparse) -> str:
    """Returns the quaternary alist of a (checks, qubits) matrix with 1 = X, 2 = Z and 3 = Y."""
    rows = symbols.tocsr().sorted_indices()
    columns = symbols.T.tocsr().sorted_indices()
    sizes = np.diff(columns.indptr), np.diff(rows.indptr)
    lines = [f"{len(sizes[0])} {len(sizes[1])}", f"{sizes[0].max()} {sizes[1].max()}"]
    lines += [" ".join(map(str, weights)) for weights in sizes]
    lines += padded_lines(columns, columns.indices + 1) + padded_lines(rows, rows.indices + 1)
    lines += padded_lines(rows, rows.data) + padded_lines(columns, columns.data)
    return "\n".join(lines) + "\n"
