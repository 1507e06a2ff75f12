"""Text with one check a line: a table of 0 and 1, or Pauli strings."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import scipy.sparse as sp

from nbp.algebra import pauli
from nbp.errors import InputError
from nbp.formats.matrix import Matrix
from nbp.formats.text import Line, require_size
from nbp.values import Array

_PAULIS = re.compile(r"[-+\N{MINUS SIGN}]?[IXYZ_ ]+$", re.IGNORECASE)
_BIT = re.compile(r"[01](\.0*)?(e[-+]?0+)?$")
_STIM = re.compile(r"stim\.PauliString")
MAX_TITLE_LINES = 5


def _unwrapped(line: Line) -> Line:
    return Line(line.number, _STIM.sub("", line.text).strip())


def is_paulis(line: Line) -> bool:
    return bool(_PAULIS.match(_unwrapped(line).text))


def _is_title(line: Line) -> bool:
    """Whether a line is words, and not a row of data with a slip in it."""
    letters = line.text.upper().replace(" ", "")
    words = line.text.split()
    if line.numeric or is_paulis(line):
        return False
    like_paulis = sum(map(letters.count, "IXYZ_")) >= 0.6 * len(letters)
    like_bits = sum(bool(_BIT.match(word)) for word in words) > 0.6 * len(words)
    return not (like_paulis or like_bits or sum(map(letters.count, "01")) > 0.6 * len(letters))


def skip_titles(lines: Iterator[Line]) -> tuple[Line, Iterator[Line]]:
    """The first line of data, and the lines from it on."""
    for skipped, line in enumerate(lines):
        if not _is_title(line):
            return line, chain([line], lines)
        if skipped == MAX_TITLE_LINES:
            raise InputError(
                f"line {line.number}: expected numbers or Paulis, got {line.text[:30]!r}"
            )
    raise InputError("expected a matrix or Pauli strings, got a file with no data")


def read_paulis(lines: Iterator[Line]) -> Matrix:
    rows = [_unwrapped(line) for line in lines]
    require_size(len(rows), len(rows[0].text.replace(" ", "")))
    bits = pauli.from_strings([row.text for row in rows], [f"line {row.number}" for row in rows])
    return Matrix(pauli.sparse_symbols(bits), paulis=True)


def _row(line: Line) -> Array:
    if " " not in line.text and not line.text.strip("01"):
        return np.frombuffer(line.text.encode(), np.uint8) - 48
    return line.numbers()


def read_table(lines: Iterator[Line]) -> Matrix:
    """A header of column numbers is dropped, and with it a first column of row numbers."""
    first = next(lines)
    header = _row(first)
    numbered = len(header) > 2 and header[0] in (0, 1) and bool((np.diff(header) == 1).all())
    ones: list[Array] = []
    width = indexed = 0
    for line in lines if numbered else chain([first], lines):
        row = _row(line)
        if not ones:
            indexed = int(numbered and len(row) == len(header) + 1)
            width = len(header) + indexed
        if len(row) != width:
            raise InputError(
                f"line {line.number}: expected {width} entries like line {first.number}, "
                f"got {len(row)} (a ragged or cut-off row)"
            )
        row = row[indexed:]
        if len(wrong := row[(row != 0) & (row != 1)]):
            hint = "; remove any column of row numbers" if wrong[0] == row[0] == 2 else ""
            raise InputError(f"line {line.number}: expected 0 or 1, got {wrong[0]:g}{hint}")
        ones.append(np.flatnonzero(row))
        require_size(len(ones), width)
    if not ones:
        raise InputError(f"line {first.number}: expected rows after this header")
    starts = np.cumsum([0, *map(len, ones)])
    entries = np.ones(starts[-1], np.uint8), np.concatenate(ones), starts
    return Matrix(sp.csr_matrix(entries, shape=(len(ones), width - indexed)))
