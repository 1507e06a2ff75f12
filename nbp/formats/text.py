"""Reads a user's text file as numbered lines, and parses the numbers on them."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nbp.errors import InputError
from nbp.values import Array

MAX_QUBITS = 100_000
MAX_ROWS = 1_000_000
MAX_ENTRIES = 50_000_000
MAX_BYTES = 4 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"#|%|//")
# Spreadsheet errors, which start with # but must not be skipped as comments: #N/A, errors like
# #REF! in any language, and the ### of a cell that was too narrow to show its value.
SPREADSHEET_ERROR = re.compile(
    r"#(N/[ADB]|NV\b|NAME\?|[¡¿]?[A-Z][A-Z/0]+[!?](?=\"?\s*([,;\t]|$))|#{2,}(?=[,;\t]\s*[#\d]))"
)
_PUNCTUATION = str.maketrans(dict.fromkeys(",;|\t\"'`[](){}\xa0\ufeff\u200b\x1a", " "))
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
_EMPTY_CELL = re.compile(r"[^\s,;\]]\s*([,;])\s*\1[\s,;]*[^\s,;]")
_DECIMAL_CELL = re.compile(r'[\s"]*(?:[-+]?\d+(?:,0+(?:[eE][-+]?\d+)?)?)?[\s"]*')
_RULE = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+]*|\s*```\w*\s*")


class Line(NamedTuple):
    number: int
    text: str  # Without comments, and with spaces for every separator.
    raw: str  # Without comments, but otherwise as in the file.

    @classmethod
    def of(cls, number: int, raw: str) -> "Line":
        return cls(number, " ".join(raw.translate(_PUNCTUATION).split()), raw)

    def numbers(self) -> Array:
        text = self.text
        if len(text) % 2 and text.isascii() and not text[1::2].strip() and text[::2].isdigit():
            # A fast path for single digits between spaces, as in large files of 0 and 1.
            return np.frombuffer(text[::2].encode(), np.uint8) - 48.0
        try:
            return np.array(text.split(), np.float64)
        except ValueError:
            word = next((word for word in text.split() if not NUMBER.match(word)), text)
            raise InputError(f"line {self.number}: expected a number, got {word[:30]!r}") from None

    def integers(self) -> Array:
        values = self.numbers()
        wrong = values[~(np.abs(values) < 2**53) | (values != np.round(values))]
        if len(wrong):
            raise InputError(f"line {self.number}: expected whole numbers, got {wrong[0]:g}")
        return values.astype(np.int64)

    @property
    def numeric(self) -> bool:
        return all(NUMBER.match(word) for word in self.text.split(maxsplit=50)[:50])


def require_size(rows: int, columns: int, entries: int = 0) -> None:
    """Rejects a matrix size that is invalid or over the limits, before memory is allocated."""
    if min(rows, columns) < 1 or entries < 0:
        raise InputError(f"expected a positive size, got {rows} × {columns}")
    if rows > MAX_ROWS or columns > 2 * MAX_QUBITS or entries > MAX_ENTRIES:
        raise InputError(
            f"a size of {rows} × {columns}" + (f" with {entries} entries" if entries else "")
            + f" is over the limit of {MAX_ROWS:,} rows, {MAX_QUBITS:,} qubits "
            f"and {MAX_ENTRIES:,} non-zero entries"
        )  # fmt: skip


def encoding_of(start: bytes) -> str:
    """Returns the encoding of a file whose first bytes are `start`.

    Legacy code pages are read as UTF-8, because they differ from it only in the text of comments.
    """
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) > 1 and min(start[:2]) == 0 and max(start[:2]) >= ord("\t"):
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def raw_lines(path: Path) -> Iterator[str]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"the file is over the limit of {MAX_BYTES >> 30} GiB; use a sparse format"
        )
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4))
    with path.open(encoding=encoding, errors="replace") as text:
        try:
            for line in text:
                if "\0" in line.rstrip("\0"):
                    raise InputError(
                        "expected text, or a .npy, .npz or .mat file, got other binary data"
                    )
                yield line.rstrip("\0")
        except MemoryError:
            raise InputError("a line is too long to fit in memory; use a sparse format") from None


def _has_decimal_commas(text: str) -> bool:
    """Whether every cell between semicolons or tabs is one number like 1,0."""
    if "," not in text or not (";" in text.strip().rstrip(";") or "\t" in text.strip()):
        return False
    return all(map(_DECIMAL_CELL.fullmatch, re.split("[;\t]", text)))


def lines(path: Path) -> Iterator[Line]:
    """Yields the lines that have content, whatever the encoding, line ending and separator."""
    for number, raw in enumerate(raw_lines(path), 1):
        if broken := SPREADSHEET_ERROR.search(raw):
            raise InputError(
                f"line {number}: expected a number, got the spreadsheet error {broken[0]}"
            )
        text = _COMMENT.split(raw, 1)[0].rstrip("\n")
        if _has_decimal_commas(text):
            text = text.replace(",", ".")
        line = Line.of(number, text)
        has_brackets = any(mark in text for mark in "[({")
        if ("," in text or ";" in text) and _EMPTY_CELL.search(text) and line.numeric:
            raise InputError(f"line {number}: a cell is empty; write 0 for no entry")
        is_filler = _RULE.fullmatch(text) or line.text.lower().startswith("sep=")
        if (line.text or has_brackets) and not is_filler:
            yield line
