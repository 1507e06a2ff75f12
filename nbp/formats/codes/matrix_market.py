"""Matrix Market files, with QDistRnd's conventions for quantum codes."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import scipy.sparse as sp

from nbp.errors import InputError
from nbp.formats.codes.matrix import ParsedMatrix
from nbp.formats.text import Line, require_size

_BANNER = re.compile(
    r"matrixmarket\s+matrix\s+(coordinate|array)\s+(integer|real|complex|pattern|unsigned-integer)"
    r"\s+(general|symmetric)"
)
_FIELD = re.compile(r"field\s*:\s*(gf\s*\([^)]*\))")


def read(head: Sequence[str], lines: Iterator[Line]) -> ParsedMatrix:
    """Returns the matrix in the data `lines`. `head` holds the comment lines with the banner.

    Values are taken mod 2, and a complex entry a + ib stands for the Pauli X^a Z^b.
    """
    comments = re.sub(r"[,;\"]", " ", " ".join(head).lower())
    if not (banner := _BANNER.search(comments)):
        raise InputError("line 1: expected a general or symmetric Matrix Market matrix")
    if (field := _FIELD.search(comments)) and (name := field[1].replace(" ", "")) != "gf(2)":
        raise InputError(f"expected the field GF(2), got {name.upper()}")
    layout, kind, shape = banner.groups()
    sparse = layout == "coordinate"
    symmetric = shape == "symmetric"
    if (first := next(lines, None)) is None:
        raise InputError("the file is cut off before its size line")
    size = first.integers().tolist()
    if len(size) != (3 if sparse else 2) or (symmetric and size[0] != size[1]):
        raise InputError(
            f"line {first.number}: expected the matrix's size, got {first.text[:40]!r}"
        )
    m, n = size[:2]
    count = size[2] if sparse else (m * (m + 1) // 2 if symmetric else m * n)
    require_size(m, n, count)
    width = (2 if sparse else 0) + {"pattern": 0, "complex": 2}.get(kind, 1)
    entries = []
    last = first
    for last in islice(lines, count):
        entries.append(entry := last.integers().tolist())
        if len(entry) != width:
            raise InputError(f"line {last.number}: expected {width} numbers, got {len(entry)}")
        if sparse and not (1 <= entry[0] <= m and 1 <= entry[1] <= n):
            raise InputError(f"line {last.number}: ({entry[0]}, {entry[1]}) is outside {m} × {n}")
    if len(entries) < count:
        raise InputError(
            f"the file is cut off after line {last.number}: {len(entries)} of {count} entries"
        )
    if (extra := next(lines, None)) is not None:
        raise InputError(f"line {extra.number}: more than the {count} entries that were declared")
    table = np.array(entries, np.int64).reshape(count, width)
    if sparse:
        row = table[:, 0] - 1
        column = table[:, 1] - 1
        table = table[:, 2:]
    else:
        column, row = np.triu_indices(m) if symmetric else np.divmod(np.arange(count), m)
    if symmetric:  # As SciPy reads it, an entry on either side of the diagonal stands for both.
        column, row = np.sort([row, column], axis=0)
    if len(np.unique(row * n + column)) < count:
        raise InputError("an entry is listed twice")
    values = (table % 2) @ np.array([1, 2][: table.shape[1]]) if table.size else np.ones(count)
    matrix = sp.csr_matrix((values.astype(np.int64), (row, column)), shape=(m, n))
    if symmetric:
        matrix = matrix + sp.tril(matrix, -1).T
    matrix.eliminate_zeros()
    return ParsedMatrix(matrix, paulis=kind == "complex", interleaved=True)
