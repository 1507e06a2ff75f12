"""Text without brackets: a table of 0 and 1, or Pauli strings."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from nbp.errors import InputError
from nbp.formats.codes import rows
from nbp.formats.codes.matrix import ParsedMatrix
from nbp.formats.codes.rows import BITS, FACTOR, PAULI_STRING, PRODUCT
from nbp.formats.text import Line, require_size
from nbp.values import Array

_LABEL = re.compile(r"\s*(?:[A-Za-z_][\w ]*?\s*[=:]|\d+[:)]|\d+\.(?=\s+[-+]?[IXYZ]))\s*(?=\S)")
_INDEX_TITLE = re.compile(r"unnamed.*|index|idx|id|no\.?|nr|row|check|stabili[sz]er", re.IGNORECASE)


def _unlabelled(line: Line) -> Line:
    """Returns the line without a leading label, such as `g1 =` or `3:`."""
    label = _LABEL.match(line.raw)
    return line if label is None else Line.of(line.number, line.raw[label.end() :])


def is_paulis(line: Line) -> bool:
    letters = re.sub(r"[\s*⊗+-]", "", _unlabelled(line).text)
    return bool(PAULI_STRING.fullmatch(letters) or PRODUCT.fullmatch(letters))


def _ambiguous_line(line: Line, parts: int) -> InputError:
    return InputError(
        f"line {line.number}: this may be one check in {parts} parts, or {parts} checks; write "
        "each check on its own line, with no separators or with a separator after every qubit"
    )


def _checks_on(line: Line, is_alone: bool) -> list[str]:
    """Returns the Pauli checks on a line. `is_alone` says that it is the only line of data."""
    text = re.sub(r"\s*([*⊗])\s*", r"\1", line.raw)
    text = re.sub(r"([-+])[\s,;\"']+", r"\1", text)
    cells = [cell.split() for cell in re.split(r"[,;|\t\"'`]", text) if cell.strip()]
    words = [word for cell in cells for word in cell]
    bare = [word.lstrip("+-\N{MINUS SIGN}") for word in words]
    is_single = [len(word) == 1 or bool(FACTOR.fullmatch(word)) for word in bare]
    if all(is_single):
        if len(cells) > 1 and all(len(cell) > 1 for cell in cells):  # X X X X; Z Z Z Z
            return ["".join(cell) for cell in cells]
        groups = [group for group in line.raw.split(";") if group.strip()]
        if len(groups) > 1 and all(len(Line.of(0, group).text.split()) > 1 for group in groups):
            return [Line.of(0, group).text for group in groups]
        if len(groups) not in (1, len(words)) or 1 < len(cells) < len(words):
            raise _ambiguous_line(line, len(cells))
        return ["".join(words)]
    if len(words) == 1 or any("*" in word or "⊗" in word for word in words):
        return words
    if len(cells) == len(words) and "|" not in text and (is_alone or "\t" not in text):
        return words
    if not FACTOR.search(text) and len(set(map(len, bare))) > 1 and len(cells) == 1:
        return ["".join(words)]
    raise _ambiguous_line(line, len(words))


def _is_part_of_list(line: Line) -> bool:
    """Returns whether the line is clearly part of a list of checks, and not a row of a table."""
    return (
        line.raw.strip().endswith((",", ";")) or line.raw.strip().startswith(",") or "*" in line.raw
    )


def read_paulis(lines: Iterable[Line]) -> ParsedMatrix:
    given = [_unlabelled(line) for line in lines]
    by_cells = [
        line for line in given if " " in line.text and max(map(len, line.text.split())) == 1
    ]
    is_signed = any(re.search("[-+]", line.text) for line in by_cells)
    if len({_margins(line, "I")[0] for line in by_cells}) > 1 and not is_signed:
        raise InputError("the rows are not aligned, as if a cell is empty; write I for no entry")
    checks = []
    locations = []
    for line in given:
        if re.search(r"\.\.\.|…", line.raw):
            raise InputError(f"line {line.number}: {rows.CUT_SHORT}")
        found = _checks_on(line, len(given) == 1)
        if len(found) > 1 and len(given) > 1 and not any(map(_is_part_of_list, given)):
            raise _ambiguous_line(line, len(found))
        checks += found
        locations += [f"line {line.number}"] * len(found)
    return rows.of_paulis(checks, locations)


class _Row(NamedTuple):
    line: Line
    values: Array
    bar: int | None


def _values(line: Line) -> Array:
    if line.text.isdigit() and line.text.isascii():
        return rows.bits_of(line.text)
    words = line.text.split() or [line.raw]
    if len(words) * 2 - 1 > len(line.text) or max(map(len, words)) == 1 and line.numeric:
        return line.numbers()
    if any(map(BITS.fullmatch, words[1:])) and all(not word.strip("01") for word in words):
        if "|" not in line.raw and not line.raw.strip().startswith(("10,", "11,")):
            raise _ambiguous_line(line, len(words))
        return rows.bits_of("".join(words))
    if line.numeric:
        return line.numbers()
    return np.array([rows.number_of(word, f"line {line.number}") for word in words])


def _rows_on(line: Line, is_alone: bool) -> Iterator[_Row]:
    """Yields the matrix rows on one line. `is_alone` says that it is the only line of data.

    Semicolons end rows, unless every semicolon stands between two single entries.
    """
    line = _unlabelled(line)
    parts = [line]
    if ";" in line.raw or (is_alone and "," in line.raw):
        is_strings = all(map(BITS.fullmatch, line.text.split())) and is_alone
        pieces = re.split("[,;]" if is_strings else ";", line.raw)
        groups = [part for piece in pieces if (part := Line.of(line.number, piece)).text]
        is_cell = [" " not in group.text and not BITS.fullmatch(group.text) for group in groups]
        if not any(is_cell) and len(groups) > 1 and not is_alone:
            raise _ambiguous_line(line, len(groups))
        if not any(is_cell):
            parts = groups
        elif any(" " in group.text for group in groups):
            raise InputError(
                f"line {line.number}: the semicolons may separate either rows or entries; write "
                "each row on its own line"
            )
    for part in parts:
        values = _values(part)
        before, *after = part.raw.strip("| \t").split("|")
        bar = len(_values(Line.of(line.number, before))) if len(after) == 1 else None
        yield _Row(part, values, bar if len(values) > 2 else None)


def _margins(line: Line, blank: str = "0") -> tuple[int, int]:
    """Returns the numbers of empty cells at the start and at the end of a row.

    An empty cell between two entries raises `InputError`, which suggests writing `blank` there.
    """
    separator = next((mark for mark in ";,\t" if mark in line.raw), None)
    if separator is None:
        return 0, 0
    cells = [cell.strip(" \"'") for cell in line.raw.split(separator)]
    if all(cell.strip() for cell in cells):
        return 0, 0
    filled = np.flatnonzero([bool(cell.strip()) for cell in cells])
    if filled[-1] - filled[0] >= len(filled):
        raise InputError(f"line {line.number}: a cell is empty; write {blank} for no entry")
    return int(filled[0]), len(cells) - 1 - int(filled[-1])


def _has_row_numbers(titles: list[str], table: list[Array], width: int) -> bool:
    """Returns whether the header `titles` and the values show that column 0 numbers the rows."""
    is_short = len(titles) == width - 1
    is_titled = len(titles) == width and _INDEX_TITLE.fullmatch(titles[0])
    firsts = np.array([row[0] for row in table])
    counts = firsts[0] in (0, 1) and (np.diff(firsts) == 1).all()
    return bool((is_short or is_titled) and counts)


def _is_column_numbers(values: Array) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def read_table(lines: Iterator[Line], header: Line | None = None) -> ParsedMatrix:
    """Returns the matrix in a table of 0 and 1. `header` is the title line above it, if any.

    A header of column numbers or names is dropped. If there is such a header, a first column of row
    numbers is dropped too.
    """
    head = [line for line in (next(lines), next(lines, None)) if line is not None]
    found = chain.from_iterable(_rows_on(line, len(head) == 1) for line in chain(head, lines))
    first = next(found)
    titles = [] if header is None or not re.search("[,;\t|]", header.raw) else header.text.split()
    is_numbered = _is_column_numbers(first.values)
    if is_numbered:
        titles = first.line.text.split()
    table: list[Array] = []
    layouts = set()
    bars = set()
    for row in found if is_numbered else chain([first], found):
        location = f"line {row.line.number}"
        margins = _margins(row.line)
        width = len(table[0]) if table else len(row.values)
        if len(row.values) != width or (is_numbered and width - len(titles) not in (0, 1)):
            blank = (
                "; a cell is empty, so write 0 for no entry"
                if any(margins + _margins(first.line))
                else ""
            )
            raise InputError(
                f"{location}: expected {width if table else len(titles)} entries like line "
                f"{first.line.number}, got {len(row.values)} (a ragged or cut-off row){blank}"
            )
        rows.require_bits(row.values[1:] if titles else row.values, location)
        table.append(row.values.astype(np.int32 if titles else np.uint8))
        require_size(len(table), width)
        bars.add(row.bar)
        # If zeros were left as blank cells, each row has only ones, at positions that differ
        # between the rows. The layouts are collected to detect such a table.
        layouts.add((margins[0], row.line.raw.rstrip(" ,;\t") if row.values.all() else None))
    if not table:
        raise InputError(f"line {first.line.number}: expected rows after this header")
    has_zeros = any(not row.all() for row in table)
    if len({left for left, _ in layouts}) > 1 or (not has_zeros and len(layouts) > 1):
        raise InputError("the rows are not aligned, as if a cell is empty; write 0 for no entry")
    if (
        titles
        and _has_row_numbers(titles, table, len(table[0]))
        or is_numbered
        and len(table[0]) != len(titles)
    ):
        table = [row[1:] for row in table]
    for index, values in enumerate(table if titles else [], 1):
        rows.require_bits(values, f"row {index}")
    entries = rows.of_lists([np.flatnonzero(values) for values in table], len(table[0]))
    return ParsedMatrix(entries, bar=bars.pop() if len(bars) == 1 else None)
