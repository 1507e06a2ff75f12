"""Builds a matrix from a list of checks, given as Pauli strings, bits or qubit indices.

A `location`, such as "line 3", tells in an error message where a check is in its file.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from nbp.algebra import pauli
from nbp.errors import InputError
from nbp.formats.codes.matrix import ParsedMatrix
from nbp.formats.text import MAX_QUBITS, NUMBER, require_size
from nbp.values import Array

SIGN = r"[-+\N{MINUS SIGN}]?"
PAULI_STRING = re.compile(rf"{SIGN}[IXYZ_]+", re.IGNORECASE)
FACTOR = re.compile(r"([IXYZ])_?(\d+)", re.IGNORECASE | re.ASCII)
PRODUCT = re.compile(rf"{SIGN}(?:[IXYZ]_?\d+\*?)+", re.IGNORECASE | re.ASCII)
BITS = re.compile(r"[01]{2,}")
WORDS_FOR_BITS = {"true": 1, "false": 0, "⋅": 0, "·": 0, "0x01": 1, "0x00": 0}
GF4 = (
    "digits up to 3 may be GF(4) symbols, but conventions differ on which is Y and which is Z; "
    "write the checks as Pauli strings"
)
CUT_SHORT = (
    "the matrix was printed cut short, with ... in place of entries; save the whole matrix, for "
    "example with numpy.savetxt or numpy.save"
)


def number_of(cell: Any, location: str) -> float:
    if isinstance(cell, bool | int | float):
        return float(max(min(cell, 2**62), -(2**62)))
    word = str(cell).strip().lower()
    if word in WORDS_FOR_BITS:
        return WORDS_FOR_BITS[word]
    if NUMBER.match(word):
        return float(word)
    if word in ("...", "..", "…", "⋮", "⋱", "⋯"):
        raise InputError(f"{location}: {CUT_SHORT}")
    if cell is None or not word:
        raise InputError(f"{location}: a cell is empty; write 0 for no entry")
    raise InputError(f"{location}: expected a number, got {str(cell)[:30]!r}")


def bits_of(word: str) -> Array:
    return np.frombuffer(word.encode(), np.uint8) - ord("0")


def require_bits(row: Array, location: str) -> None:
    wrong = row[(row != 0) & (row != 1)]
    if not len(wrong):
        return
    hint = ""
    if wrong[0] == row[0] == 2 and len(wrong) == 1:
        hint = "; remove any column of row numbers"
    if np.isin(wrong, (2, 3)).all():
        hint += f"; {GF4}"
    raise InputError(f"{location}: expected 0 or 1, got {wrong[0]:g}{hint}")


def of_lists(lists: Sequence[Array], width: int, values: Sequence[Array] | None = None) -> Any:
    """Returns a sparse matrix whose row i has entries in the columns lists[i].

    The entries of row i are values[i], or ones if `values` is None.
    """
    starts = np.cumsum([0, *map(len, lists)])
    require_size(len(lists), width, int(starts[-1]))
    data = np.ones(starts[-1], np.uint8) if values is None else np.concatenate(values)
    columns = np.concatenate(lists).astype(np.int64)
    return sp.csr_matrix((data, columns, starts), (len(lists), width)).sorted_indices()


def _are_indices(row: Array) -> bool:
    is_whole = (row >= 0) & (row == np.round(row))
    return bool(is_whole.all()) and len(np.unique(row)) == len(row)


def of_numbers(
    rows: Sequence[Array], locations: Sequence[str], n: int | None = None
) -> ParsedMatrix:
    """Returns the check matrix, given each check as a row of bits or as a list of qubit indices.

    `n` is the number of qubits, if the file states it.
    """
    width = len(rows[0])
    is_table = all(len(row) == width and np.isin(row, (0, 1)).all() for row in rows)
    is_table &= n is None or width in (n, 2 * n)
    if not is_table and all(map(_are_indices, rows)) and any(map(len, rows)):
        highest = int(max(row.max(initial=0) for row in rows))
        require_size(len(rows), highest + 1)
        return ParsedMatrix(of_lists(rows, highest + 1), indexed=True)
    for row, location in zip(rows, locations, strict=True):
        require_bits(row, location)
        if len(row) != width:
            raise InputError(
                f"{location}: expected {width} entries like {locations[0]}, "
                f"got {len(row)} (a ragged or cut-off row)"
            )
    return ParsedMatrix(of_lists([np.flatnonzero(row) for row in rows], width))


def _of_products(checks: Sequence[str], locations: Sequence[str]) -> ParsedMatrix:
    qubits = []
    symbols = []
    for check, location in zip(checks, locations, strict=True):
        if not PRODUCT.fullmatch(check) or check.endswith("*"):
            raise InputError(f"{location}: expected a product like X0*Z1, got {check[:30]!r}")
        letters, numbers = zip(*FACTOR.findall(check), strict=True)
        if max(map(len, numbers)) > len(str(MAX_QUBITS)):
            raise InputError(f"{location}: a qubit index is over the limit of {MAX_QUBITS:,}")
        qubits.append(np.array(numbers).astype(np.int64))
        symbols.append(pauli.parse("".join(letters)))
        if not _are_indices(qubits[-1]):
            raise InputError(
                f"{location}: a qubit appears twice in one check; if these are several checks, "
                "give each its own line"
            )
    width = max(int(row.max()) for row in qubits) + 1
    return ParsedMatrix(of_lists(qubits, width, symbols), paulis=True, indexed=True)


def of_paulis(checks: Sequence[str], locations: Sequence[str]) -> ParsedMatrix:
    """Returns the matrix of checks that are strings like XZZXI, or products like X0*Z1."""
    checks = [re.sub(r"\s|⊗", "", check) for check in checks]
    if any(FACTOR.search(check) for check in checks[:1]):
        return _of_products(checks, locations)
    checks = [re.sub(r"(?<=\w)\*(?=\w)", "", check) for check in checks]
    require_size(len(checks), len(checks[0]))
    return ParsedMatrix(pauli.sparse_symbols(pauli.from_strings(checks, locations)), paulis=True)


def _is_pauli_word(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    word = re.sub(r"[\s*⊗]", "", cell)
    return bool(PAULI_STRING.fullmatch(word) or PRODUCT.fullmatch(word))


def _joined(check: Any, location: str) -> str:
    """Returns a check as one string, given a string or a list with one Pauli for each qubit."""
    words = check.split() if isinstance(check, str) else check
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        raise InputError(f"{location}: expected Paulis like the first check, got {check!r:.30}")
    is_single = [
        len(word.lstrip("+-")) <= 1 or FACTOR.fullmatch(word.lstrip("+-")) for word in words
    ]
    if isinstance(check, list) and len(words) > 1 and not all(is_single):
        raise InputError(
            f"{location}: {check!r:.40} may be one check in parts, or a group of checks; "
            "give one flat list with a string for each check"
        )
    return "".join(words)


def _numbers(check: Any, location: str) -> Array:
    if isinstance(check, str):
        check = re.sub(r"[,|]", " ", check.strip(" []")).split()
        if all(not word.strip("01") for word in check):
            return bits_of("".join(check))
        return np.array([number_of(cell, location) for cell in check])
    if not isinstance(check, list) or any(isinstance(cell, list | dict) for cell in check):
        raise InputError(
            f"{location}: expected a row of numbers, got {check!r:.30}; "
            "two matrices in one file need the names hx and hz"
        )
    if len(check) == 1 and isinstance(check[0], str) and BITS.match(check[0]):
        return _numbers(check[0], location)
    return np.array([number_of(cell, location) for cell in check])


def of_value(value: Any, n: int | None = None) -> ParsedMatrix:
    """Returns the check matrix that `value` holds, as a list of checks or as one string.

    In a string, newlines or semicolons separate the checks. A flat list of numbers is one check.
    `n` is the number of qubits, if the file states it.
    """
    if isinstance(value, str):
        value = [line for line in re.split(r"[;\n]", value) if line.strip()]
    if not isinstance(value, list) or not value:
        raise InputError(f"expected a list of checks, got {value!r:.30}")
    locations = [f"row {index}" for index in range(1, len(value) + 1)]
    first = value[0]
    if _is_pauli_word(first[0] if isinstance(first, list) and first else first):
        is_flat = all(isinstance(word, str) for word in value) and len(value) > 1
        if is_flat and all(len(word) == 1 or FACTOR.fullmatch(word) for word in value):
            raise InputError(
                f"{value!r:.40} may be one check, or {len(value)} checks on one qubit each; "
                "put each check in a list of its own"
            )
        return of_paulis(list(map(_joined, value, locations)), locations)
    is_row = isinstance(first, list) or (isinstance(first, str) and not _is_entry(first))
    if not is_row:
        value = [value]
    return of_numbers(list(map(_numbers, value, locations)), locations[: len(value)], n)


def _is_entry(word: str) -> bool:
    return word.lower() in WORDS_FOR_BITS or bool(NUMBER.match(word) and not BITS.fullmatch(word))
