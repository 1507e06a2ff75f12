"""Shots as lines of text: Stim's 01 format, and tables as NumPy, pandas and spreadsheets save them.

A lost row would pair every later shot with the wrong observable. So a line is skipped only if it is
blank, a comment, or a header above the first shot.
"""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from nbp.errors import InputError
from nbp.formats.shots.width import WrongWidthError
from nbp.formats.text import SPREADSHEET_ERROR, encoding_of
from nbp.values import Array

CELL_CHARACTERS = 32  # numpy.savetxt takes 25.
_BLANKS = " \t\r\n\xa0\ufeff\u200b\x1a\0"
_ORNAMENTS = str.maketrans("", "", "\"'[]()")
_NO_SEPARATORS = str.maketrans("", "", _BLANKS + ",;\"'[]()")
_MISSING = {"", "-", "?", "na", "n/a", "nan", "<na>", "nat", "null", "none", "inf"}
_NUMBERED = re.compile(r"(\D*)(\d+)\D*")
_DETECTOR = re.compile(r"(d|det\w*|l|obs\w*)[ _]?", re.IGNORECASE)
_WORDS = {"0": "0", "1": "1", "false": "0", "true": "1"}


def _bit(cell: str) -> str | None:
    if (bit := _WORDS.get(cell.lower())) is not None:
        return bit
    with suppress(ValueError):
        if not cell.isdigit():  # 01 is two bits.
            return {0.0: "0", 1.0: "1"}.get(float(cell.replace(",", ".")))
    return None


def _cells(text: str) -> list[str]:
    """Between semicolons or tabs, a comma may be a decimal point."""
    text = text.translate(_ORNAMENTS)
    separator = next((mark for mark in ";\t," if mark in text), None)
    cells = [cell.strip(_BLANKS) for cell in text.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _require_order(names: list[str]) -> None:
    """Columns that were sorted as text have D10 before D2."""
    for one, later in pairwise(map(_NUMBERED.fullmatch, names)):
        if one and later and one[1] == later[1] and int(later[2]) < int(one[2]):
            raise InputError(f"the columns are out of order: {later[0]} comes after {one[0]}")


class _Table:
    """Turns lines into strings of bits, and keeps what the earlier lines have shown."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.rows = 0
        self._bits: dict[str, str | None] = {}  # A file spells its bits in very few ways.
        self.has_header = False
        self._is_indexed = False
        self._index = -1
        self._has_gap = False

    def _is_header(self, cells: list[str]) -> bool:
        names = cells[-self.width :]
        counted = any(names == [str(first + i) for i in range(self.width)] for first in (0, 1))
        if counted and (self.width > 2 or not cells[0]):
            return True
        is_missing = any(name.lower() in _MISSING or _bit(name) for name in names)
        is_named = all(name.lstrip("_")[:1].isalpha() for name in names)
        return is_named and not is_missing

    def _take_header(self, cells: list[str]) -> None:
        self.has_header = True
        if len(cells) in (self.width, self.width + 1):
            _require_order(cells)
        # A first column that is named like the second holds bits, and no index.
        first, second = (_NUMBERED.sub(r"\1", cell) for cell in (cells + cells)[:2])
        self._is_indexed = len(cells) == self.width + 1 and (first != second or not cells[0])
        self._is_indexed &= not _DETECTOR.fullmatch(first)

    def _without_index(self, cells: list[str]) -> list[str]:
        """Under a header any index will do. Without one, it must count the rows."""
        if len(cells) != self.width + 1:
            return cells
        if self._is_indexed:
            return cells[1:]
        allowed = (self._index + 1,) if self.rows else (0, 1)
        is_counting = cells[0].isdecimal() and int(cells[0]) in allowed
        if self.has_header or not is_counting or (self.rows and self._index < 0):
            return cells
        self._index = int(cells[0])
        return cells[1:]

    def _wrong_width(self, found: int) -> WrongWidthError:
        return WrongWidthError(f"expected {self.width} bits, each 0 or 1, got {found} bits", found)

    def _spelled_out(self, cells: list[str]) -> str:
        for cell in set(cells) - self._bits.keys():
            is_run = bool(cell) and not cell.strip("01 ")
            self._bits[cell] = cell.replace(" ", "") if is_run else _bit(cell)
            if self._bits[cell] is None:
                wrong = cell.strip("01")[:1] if cell.isdigit() and len(cell) > 9 else cell[:20]
                got = repr(wrong) if cell else "an empty cell"
                raise InputError(f"expected {self.width} bits, each 0 or 1, got {got}")
        bits = "".join([self._bits[cell] or "" for cell in cells])
        if len(self._bits) > 100:
            self._bits.clear()
        return bits

    def row(self, line: str) -> str | None:
        """The bits of a line, or None if it holds no shot."""
        if "#" in line and (broken := SPREADSHEET_ERROR.search(line)):
            raise InputError(f"expected {self.width} bits, got the spreadsheet error {broken[0]}")
        text = line.partition("#")[0].strip(_BLANKS.replace("\t", ""))
        bits = text.translate(_NO_SEPARATORS)
        if not bits:
            self._has_gap |= bool(self.rows and text.strip(_BLANKS + "[]()"))
            return None
        if self._has_gap:
            raise InputError("the row before it has only empty cells; remove it if no shot is lost")
        is_plain = len(bits) == self.width and not bits.strip("01") and text[0] not in ",;\t"
        if not is_plain or self._is_indexed or self._index >= 0:
            cells = _cells(text)
            if not self.rows and (text.lower().startswith("sep=") or self._is_header(cells)):
                self._take_header(cells)
                return None
            if (self._is_indexed or self._index >= 0) and len(cells) != self.width + 1:
                raise self._wrong_width(len(cells) - 1)
            bits = self._spelled_out(self._without_index(cells))
            if len(bits) != self.width:
                raise self._wrong_width(len(bits))
        self.rows += 1
        return bits

    def require_sure(self) -> None:
        """An index that has not yet reached 2 might be a column of bits."""
        if 0 <= self._index < 2:
            raise self._wrong_width(self.width + 1)


def read(file: io.BufferedReader, width: int, piece: int) -> Iterator[Array]:
    """Pieces of (shots, width) bits."""
    text = io.TextIOWrapper(file, encoding_of(file.peek(4)[:4] or codecs.BOM_UTF8), "replace")
    table = _Table(width)
    rows = []
    longest = CELL_CHARACTERS * width + 4096
    number = 0
    try:
        while line := text.readline(longest):
            number += 1
            if len(line) == longest:
                raise InputError(f"expected {width} bits, got {longest} characters or more")
            if (bits := table.row(line)) is not None:
                rows.append(bits)
            if len(rows) >= max(piece, 3):
                yield np.frombuffer("".join(rows).encode(), np.uint8).reshape(-1, width) - 48
                rows = []
        table.require_sure()
        if not table.rows and table.has_header:
            raise InputError(f"expected shots of {width} bits, got only words")
    except InputError as error:
        error.args = (f"line {number}: {error}",)
        raise
    finally:
        if not file.closed:
            text.detach()  # Else it would close the caller's file.
    yield np.frombuffer("".join(rows).encode(), np.uint8).reshape(-1, width) - 48
