"""Pauli operators in two forms: binary symplectic rows [X | Z], and one integer symbol per site.

A site is a qubit, or the l qubits that make up a qudit (l is `field_bits`). A site's symbol has the
X bits in its low l bits and the Z bits above them, so for qubits 0, 1, 2, 3 are I, X, Z, Y.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.errors import InputError
from nbp.values import Array, Sparse

LETTERS = "IXZY"


def swap_halves(operators: Sparse) -> Sparse:
    """Returns [Z | X] for [X | Z]. A dot product with the result is the symplectic product."""
    half = operators.shape[1] // 2
    return sp.hstack([operators[:, half:], operators[:, :half]], format="csr")


def anticommute(left: Sparse, right: Sparse) -> Sparse:
    """Entry (i, j) is 1 where row i of `left` anticommutes with row j of `right`."""
    return gf2.multiply(left, swap_halves(right).T)


def sparse_symbols(operators: Sparse, field_bits: int = 1) -> Sparse:
    """Converts sparse [X | Z] rows to a sparse (rows, sites) symbol matrix with sorted indices."""
    entries = sp.coo_matrix(operators)
    qubits = operators.shape[1] // 2
    half, qubit = np.divmod(entries.col.astype(np.int64), qubits)
    site, bit = np.divmod(qubit, field_bits)
    shape = (operators.shape[0], qubits // field_bits)
    symbols = sp.csr_matrix((1 << (half * field_bits + bit), (entries.row, site)), shape=shape)
    symbols.sum_duplicates()
    return symbols


def sparse_bits(symbols: Sparse) -> Sparse:
    """Converts a sparse matrix of qubit symbols to sparse [X | Z] rows."""
    x = sp.csr_matrix(symbols, dtype=np.int64)
    z = sp.csr_matrix(symbols, dtype=np.int64, copy=True)
    z.data >>= 1
    return gf2.mod2(sp.hstack([x, z]))


def weights(operators: Sparse, field_bits: int = 1) -> Array:
    """The number of sites on which each row acts."""
    return np.asarray(sparse_symbols(operators, field_bits).getnnz(axis=1))


def to_bits(symbols: Array, field_bits: int = 1) -> Array:
    """Dense (shots, sites) symbols as uint8 [X | Z] rows."""
    shots, sites = symbols.shape
    bits = np.empty((shots, 2, sites, field_bits), np.uint8)
    for bit in range(2 * field_bits):
        bits[:, bit // field_bits, :, bit % field_bits] = (symbols >> bit) & 1
    return bits.reshape(shots, 2 * sites * field_bits)


def to_symbols(bits: Array, field_bits: int = 1) -> Array:
    """The inverse of `to_bits`."""
    halves = bits.reshape(len(bits), 2, bits.shape[1] // (2 * field_bits), field_bits)
    values = (1 << np.arange(2 * field_bits)).reshape(2, 1, field_bits)
    return np.asarray((halves * values).sum(axis=(1, 3)), np.min_scalar_type(4**field_bits - 1))


def parse(text: str) -> Array:
    """The symbols of a Pauli string in either case; `_` is I, and a sign is dropped."""
    body = "".join(text.split()).upper().replace("_", "I")
    body = body[1:] if body[:1] in ("+", "-", "\N{MINUS SIGN}") else body
    if text.strip()[:2] in ("+i", "-i") and any(letter in text for letter in "XYZ_"):
        raise InputError("expected a sign of + or -, got an imaginary one, which no stabilizer has")
    if wrong := set(body) - set(LETTERS):
        raise InputError(f"expected the letters I, X, Y, Z or _, got {min(wrong)!r}")
    table = bytes.maketrans(LETTERS.encode(), bytes(range(4)))
    return np.frombuffer(body.encode().translate(table), np.uint8)


def from_strings(strings: Sequence[str], places: Sequence[str] | None = None) -> Sparse:
    """Converts Pauli strings to sparse [X | Z] rows.

    If `places` is given, an error message about string i calls it places[i] instead of "row i".
    """
    if isinstance(strings, str) or not hasattr(strings, "__len__") or not len(strings):
        raise InputError(f"expected a list of Pauli strings, got {strings!r}")
    columns = []
    values = []
    length = 0
    for index, text in enumerate(strings):
        place = places[index] if places else f"row {index}"
        try:
            symbols = parse(str(text))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        length = len(symbols) if index == 0 else length
        if len(symbols) != length:
            raise InputError(
                f"{place}: expected {length} Paulis like the first, got {len(symbols)}"
            )
        columns.append(np.flatnonzero(symbols))
        values.append(symbols[columns[-1]])
    starts = np.cumsum([0, *map(len, columns)])
    entries = np.concatenate(values), np.concatenate(columns), starts
    return sparse_bits(sp.csr_matrix(entries, shape=(len(strings), length)))
