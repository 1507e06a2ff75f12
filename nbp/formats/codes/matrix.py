"""The matrices that were read from a file, before they are validated as a code."""

from typing import NamedTuple

from nbp.values import Sparse


class ParsedMatrix(NamedTuple):
    entries: Sparse
    paulis: bool = False  # Entries are the symbols 1 = X, 2 = Z, 3 = Y, not bits.
    # The matrix may be transposed, since programs that write this format disagree on the
    # orientation.
    may_be_transposed: bool = False
    # If the matrix is a whole code, its columns may be in the order X1 Z1 X2 Z2 ….
    interleaved: bool = False
    # The file lists qubit indices, which are used as columns and may count from 0 or from 1.
    indexed: bool = False
    bar: int | None = None  # The number of columns left of a |, if every row has one there.


class FileContents(NamedTuple):
    """Either one `whole` matrix or the pair `hx` and `hz`, with n and k if the file states them."""

    whole: ParsedMatrix | None = None
    hx: ParsedMatrix | None = None
    hz: ParsedMatrix | None = None
    n: int | None = None
    k: int | None = None
