"""Shots as lines of text: Stim's 01 format, and tables as NumPy, pandas and spreadsheets save them.

A lost row would pair every later shot with the wrong observable. So a line is skipped only if it is
blank, a comment, or a header above the first shot.
"""

import codecs
import io
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from nbp.errors import InputError
from nbp.formats.shots import columns
from nbp.formats.shots.names import Role, column_role
from nbp.formats.shots.width import WrongWidthError
from nbp.formats.text import SPREADSHEET_ERROR, encoding_of
from nbp.values import Array

CELL_CHARACTERS = 32  # The characters allowed per bit of a line. numpy.savetxt writes 25.
MAX_SKIPPED = 100_000  # The most consecutive lines that may hold no shot.
_BLANKS = " \t\r\n\xa0\ufeff\u200b\x1a\0"
_ORNAMENTS = str.maketrans("", "", "\"'[]()")
_NO_SEPARATORS = str.maketrans("", "", _BLANKS + ",;\"'[]()")
_MISSING = {"", "-", "?", "na", "n/a", "nan", "<na>", "nat", "null", "none", "inf"}
_WORDS = {"0": "0", "1": "1", "false": "0", "true": "1"}


def _bit(cell: str) -> str | None:
    if (bit := _WORDS.get(cell.lower())) is not None:
        return bit
    with suppress(ValueError):
        if not cell.isdigit():  # 01 is two bits.
            return {0.0: "0", 1.0: "1"}.get(float(cell.replace(",", ".")))
    return None


def _cells(text: str) -> list[str]:
    """Splits a line into cells. Semicolons and tabs take precedence over commas as separators.

    Between semicolons or tabs, a comma may be a decimal point.
    """
    text = text.translate(_ORNAMENTS)
    separator = next((mark for mark in ";\t," if mark in text), None)
    cells = [cell.strip(_BLANKS) for cell in text.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _roles(names: list[str]) -> set[Role]:
    return set(map(column_role, names))


class _Table:
    """Converts lines to strings of bits, remembering the header and columns of earlier lines."""

    def __init__(self, detectors: int, observables: int) -> None:
        self._sizes = detectors, observables
        self.width = detectors + observables
        self.rows = 0
        # Caches the bits for the text of a cell, since a file writes its bits in very few ways.
        self._bits: dict[str, str | None] = {}
        self.has_header = False
        self._headers: dict[int, list[str]] = {}  # Header lines, by their number of columns.
        self._names: list[str] = []  # The header that has as many columns as the first shot.
        self._columns: list[int] | None = None  # Set if columns are skipped or reordered.
        # A column that is skipped as a presumed shot index. It is reset to None once a value other
        # than 0 and 1 confirms that the column is no detector.
        self._presumed_index: int | None = None
        self._presumed_values: set[str | None] = set()
        self._index = -1  # The last value of an index column that has no header.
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
        """Records a header line, as the header for rows with its number of columns.

        A line that names no detector, observable or prediction does not replace an earlier line
        that does.
        """
        earlier = self._headers.get(len(cells), [])
        telling = {Role.DETECTOR, Role.OBSERVABLE, Role.PREDICTION}
        if _roles(cells) & telling or not _roles(earlier) & telling:
            self._headers[len(cells)] = cells

    def _take_comment(self, comment: str) -> None:
        """Recognises the header that numpy.savetxt writes as a comment."""
        cells = _cells(comment.strip(_BLANKS + "#"))
        roles = _roles(cells)
        if Role.OBSERVABLE in roles and (Role.DETECTOR in roles or "," in comment):
            is_prose = any(" " in cell for cell in cells)
            if not is_prose and len(cells) >= self.width:
                self._take_header(cells)

    def _place_columns(self, cells: list[str]) -> None:
        """Matches the first shot with a header, and decides which columns to read."""
        self._names = self._headers.get(len(cells), [])
        if not self._names and len(cells) == 1:  # The bits may be written with no separators.
            self._names = self._headers.get(len(cells[0]), [])
        for names in self._headers.values():
            if not self._names and Role.DETECTOR in _roles(names) and len(names) > len(cells) > 1:
                self._names = names[: len(cells)]  # The last columns are empty.
        if self._names and (found := columns.place(self._names, *self._sizes)):
            self._presumed_index = found.presumed_index
            if found.columns != list(range(len(self._names))):
                self._columns = found.columns

    def _placed(self, cells: list[str], chosen: list[int]) -> list[str]:
        if len(cells) == 1:
            cells = list(cells[0])
        if len(cells) != len(self._names):
            raise self._wrong_width(len(cells) - len(self._names) + self.width)
        if self._presumed_index is not None:
            self._presumed_values.add(_bit(cells[self._presumed_index]))
            if None in self._presumed_values:
                self._presumed_index = None
        return [cells[column] for column in chosen]

    def _without_index(self, cells: list[str]) -> list[str]:
        """Returns the cells without the first, if that is a row number and there is no header."""
        if len(cells) != self.width + 1:
            return cells
        allowed = (self._index + 1,) if self.rows else (0, 1)
        is_counting = cells[0].isdecimal() and len(cells[0]) < 20 and int(cells[0]) in allowed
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
            if not self.rows and "#" in line:
                self._take_comment(line.partition("#")[2])
            self._has_gap |= bool(self.rows and text.strip(_BLANKS + "[]()"))
            return None
        if self._has_gap:
            raise InputError(
                "an earlier row has only empty cells; remove that row, unless it stands for a "
                "missing shot"
            )
        is_plain = len(bits) == self.width and not bits.strip("01") and text[0] not in ",;\t"
        if not self.rows:
            cells = _cells(text)
            if not is_plain and (text.lower().startswith("sep=") or self._is_header(cells)):
                self.has_header = True
                self._take_header(cells)
                return None
            self._place_columns(cells)
        if not is_plain or self._columns is not None or self._index >= 0:
            cells = _cells(text)
            if self._columns is not None:
                cells = self._placed(cells, self._columns)
            elif self._index >= 0 and len(cells) != self.width + 1:
                raise self._wrong_width(len(cells) - 1)
            else:
                cells = self._without_index(cells)
            bits = self._spelled_out(cells)
            if len(bits) != self.width:
                raise self._wrong_width(len(bits))
        self.rows += 1
        return bits

    def require_unambiguous_index(self) -> None:
        """Refuses a table whose supposed index has held only 0 and 1, and so may be a detector."""
        if 0 <= self._index < 2:
            raise self._wrong_width(self.width + 1)
        if self._presumed_index is not None:
            name = self._names[self._presumed_index]
            # One or two shots cannot count beyond 1, so there the column's name decides.
            if column_role(name) is not Role.INDEX or len(self._presumed_values) < self.rows:
                raise WrongWidthError(
                    f"{self._wrong_width(self.width + 1)}: the column {name!r} holds only 0 and "
                    "1, so it cannot be a shot index; remove the extra column, or name the "
                    "detectors D0, D1, … and the observables L0, L1, …",
                    self.width + 1,
                )


def read(file: io.BufferedReader, detectors: int, observables: int, piece: int) -> Iterator[Array]:
    """Yields pieces of (shots, detectors + observables) bits."""
    text = io.TextIOWrapper(file, encoding_of(file.peek(4)[:4] or codecs.BOM_UTF8), "replace")
    table = _Table(detectors, observables)
    width = table.width
    rows = []
    longest = CELL_CHARACTERS * width + 4096
    number = skipped = 0
    try:
        while line := text.readline(longest):
            number += 1
            if len(line) == longest:
                raise InputError(f"expected {width} bits, got {longest} characters or more")
            if (bits := table.row(line)) is not None:
                rows.append(bits)
            skipped = 0 if bits else skipped + 1
            if skipped > MAX_SKIPPED:
                raise InputError(
                    f"expected shots, got over {MAX_SKIPPED:,} consecutive lines without a shot"
                )
            if len(rows) >= max(piece, 3):
                table.require_unambiguous_index()
                yield np.frombuffer("".join(rows).encode(), np.uint8).reshape(-1, width) - 48
                rows = []
        table.require_unambiguous_index()
        if not table.rows and table.has_header:
            raise InputError(f"expected shots of {width} bits, got only header lines")
    except InputError as error:
        error.args = (f"line {number}: {error}",)
        raise
    finally:
        if not file.closed:
            text.detach()  # Else it would close the caller's file.
    yield np.frombuffer("".join(rows).encode(), np.uint8).reshape(-1, width) - 48
