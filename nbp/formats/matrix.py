"""What a matrix file holds, before it is known to be a code."""

from typing import NamedTuple

from nbp.values import Sparse


class Matrix(NamedTuple):
    entries: Sparse
    paulis: bool = False  # Entries are the symbols 1 = X, 2 = Z, 3 = Y, not bits.
    either_way: bool = False  # Writers of this format disagree on which side the rows are.
    interleaved: bool = False  # As a whole code, its columns may be X1 Z1 X2 Z2 ….
