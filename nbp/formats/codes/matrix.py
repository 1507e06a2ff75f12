"""What a matrix file holds, before it is known to be a code."""

from typing import NamedTuple

from nbp.values import Sparse


class Matrix(NamedTuple):
    entries: Sparse
    paulis: bool = False  # Entries are the symbols 1 = X, 2 = Z, 3 = Y, not bits.
    either_way: bool = False  # Writers of this format disagree on which side the rows are.
    interleaved: bool = False  # As a whole code, its columns may be X1 Z1 X2 Z2 ….
    indexed: bool = False  # Columns are qubits by the file's own numbers, from 0 or from 1.
    bar: int | None = None  # The column before which every row has a |.


class Contents(NamedTuple):
    """Either one matrix or two sides, and the sizes that the file states."""

    whole: Matrix | None = None
    hx: Matrix | None = None
    hz: Matrix | None = None
    n: int | None = None
    k: int | None = None
