"""Detects the format of a text file that holds a code, and calls the reader of that format.

Title lines above the data are skipped, but a line that may be data is never skipped.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from nbp.errors import InputError
from nbp.formats import text
from nbp.formats.codes import alist, dense, matrix_market, named, nested
from nbp.formats.codes.matrix import FileContents, ParsedMatrix
from nbp.formats.codes.rows import FACTOR, WORDS_FOR_BITS
from nbp.formats.text import Line

MAX_TITLE_LINES = 10
MAX_NESTED_BYTES = 1 << 28
# These match parameters like [[72, 12, 6]] in a title, and the line with the size and type that
# Julia prints above a matrix.
_PARAMETERS = re.compile(r"\[\[?\s*\d+\s*,\s*\d+\s*(?:,\s*\d+\s*)?\]\]?")
_JULIA = re.compile(
    r"\s*\d+(?:×\d+|-element) [A-Z][\w.]*(?:\{.*\})?(?: with \d+ stored entries)?:\s*"
)
_LIKE_DATA = re.compile(
    r"(?<![A-Za-z])(?:[IXYZ_]{2,}|[ixyz_]{4,}|(?:[IXYZ][\s,;*]+){2}[IXYZ])(?![A-Za-z])"
    r"|(?<![\w.])(?:[01]{4,}|(?:[01](?:\.0*)?[\s,;|]+){2}[01])(?![\w.])"
    r"|[XYZ]_?\d+\W*[XYZ]_?\d|[\[({]\s*[\[({]|\[\s*(?:[01]\b|[\"']|$)|(?i:(?:true|false)\W+(?:true|false))"
)
_ASSIGNMENT = re.compile(r"\s*[\"']?[\w.]+[\"']?\s*(?::=|=|<-|:)\s*(?:[\w.]*[\[({].*)?$")
_SIZE = re.compile(r"\s*([nk])\s*[=:]\s*(\d{1,9})[\s;,]*")
_LOGICALS = re.compile(r"l_?[xz]|[xz]?[ _-]?logical[a-z _-]*", re.IGNORECASE)
_HEADING = re.compile(r"[\s#%/*]*(?:name:)?\s*([A-Za-z_ -]+?)[\s:=*,;]*")


def _is_data(line: Line) -> bool:
    """Returns whether a line looks like data, allowing for a typing error in it."""
    letters = line.text.upper().replace(" ", "")
    words = line.text.lower().split()
    bits = sum(word in ("0", "1", "0.", "1.", "0.0", "1.0", *WORDS_FOR_BITS) for word in words)
    if line.numeric or dense.is_paulis(line) or bits > max(1, 0.4 * len(words)):
        return True
    like_paulis = sum(map(letters.count, "IXYZ_")) >= 0.6 * len(letters)
    return like_paulis or sum(map(letters.count, "01")) > 0.6 * len(letters)


def _is_title(line: Line) -> bool:
    if _JULIA.fullmatch(line.raw) or line.raw.strip().startswith("```"):
        return True
    if re.match(r"\s*[\w.]*[\[({]", line.raw) and not _PARAMETERS.match(line.raw.strip()):
        return False
    is_words = re.search(r"[A-Za-z]{2}", line.raw) and "=" not in line.raw
    rest = _PARAMETERS.sub("", line.raw) if is_words else line.raw
    rest = re.sub(r"\bXZZX (?=[a-z ]*code)", "", rest)  # "XZZX code" is a name, not a check.
    opens_bracket = sum(map(rest.count, "[({")) != sum(map(rest.count, "])}"))
    if opens_bracket or re.search(r"[=:]\s*[\w.]*[\[{]|=\s*[\w.]*\(", rest):
        return False
    return not (_LIKE_DATA.search(rest) or _is_data(line))


def _is_header(line: Line, below: Line) -> bool:
    """Whether a line like X0,X1,Z0,Z1 names the columns of the table below it."""
    words = line.text.upper().split()
    names = words[1:] if words and not FACTOR.fullmatch(words[0]) else words
    if len(names) < 2 or not all(map(FACTOR.fullmatch, names)) or dense.is_paulis(below):
        return False
    order = [(name[0], int(FACTOR.sub(r"\2", name))) for name in names]
    if order != sorted(order):
        raise InputError(
            f"line {line.number}: expected the X columns in order, and then the Z ones"
        )
    return True


def _skip_titles(lines: Iterator[Line]) -> tuple[list[Line], Iterator[Line]]:
    """Returns the title lines, and an iterator that starts at the first line of data."""
    head = list(islice(lines, MAX_TITLE_LINES + 2))
    for position, line in enumerate(head[: MAX_TITLE_LINES + 1]):
        is_header = position + 1 < len(head) and _is_header(line, head[position + 1])
        if not is_header and not _is_title(line):
            return head[:position], chain(head[position:], lines)
    if len(head) > MAX_TITLE_LINES:
        raise InputError(
            f"line {head[0].number}: expected numbers or Paulis, got {head[0].text[:30]!r}"
        )
    raise InputError("expected a matrix or Pauli strings, got a file with no data")


def _plain(titles: list[Line], lines: Iterator[Line], is_alist: bool) -> ParsedMatrix:
    two = list(islice(lines, 2))
    first = two[0]
    lines = chain(two, lines)
    is_words = not first.numeric and " " in first.text.strip() and not re.search("[=:]", first.raw)
    if is_words and re.search(r"\b(?![IXYZ_]+\b|true|false)[a-z]{3}", first.text, re.IGNORECASE):
        raise InputError(
            f"line {first.number}: {first.text[:40]!r} may be a title, or may hold a check; "
            "start a title with #, and give each check a line of its own"
        )
    if dense.is_paulis(first) or (not first.numeric and dense.is_paulis(two[-1])):
        return dense.read_paulis(lines)
    words = first.text.split()
    is_size = (
        first.numeric and len(words) == 2 and first.numbers().max() > 1 and "|" not in first.raw
    )
    # A first line like "10 11" may be an alist's size or two bit strings. It is taken as a size
    # unless the next line also consists of bit strings.
    is_bits = all(
        len(word) > 1 and not word.strip("01") for line in two for word in line.text.split()
    )
    if is_alist or (is_size and not is_bits):
        return alist.read(lines)
    return dense.read_table(lines, titles[-1] if titles else None)


def _sections(path: Path) -> FileContents | None:
    """Returns the two tables under headings like Hx and Hz, or None if there are no such tables.

    The headings may be comments, as in the files that Octave saves.
    """
    headings = []
    for number, raw in enumerate(text.raw_lines(path), 1):
        if re.match(r"# type: sparse", raw):
            raise InputError(
                "Octave's text format for sparse matrices is not supported; save it with save -v7"
            )
        match = _HEADING.fullmatch(raw.strip()) if len(raw) < 60 else None
        if match and len(match[1]) > 1 and (css_name := named.css_name_of(match[1])):
            headings.append((number, css_name))
        elif match and headings and ("name:" in raw or _LOGICALS.fullmatch(match[1])):
            raise InputError(
                f"line {number}: the rows under {match[1]!r} may or may not be further checks; "
                "keep only hx and hz in the file"
            )
    if sorted(css_name for _, css_name in headings) != ["hx", "hz"]:
        return None
    (first, upper), (second, lower) = headings
    body = [line for line in text.lines(path) if line.number not in (first, second)]
    if not all(_is_title(line) for line in body if line.number < first):
        return None
    above = [line for line in body if first < line.number < second]
    below = [line for line in body if line.number > second]
    if not above or not below:
        return None
    matrices = {upper: _plain([], iter(above), False), lower: _plain([], iter(below), False)}
    return FileContents(hx=matrices["hx"], hz=matrices["hz"])


def _whole_text(path: Path, first_line: int = 1) -> str:
    if path.stat().st_size > MAX_NESTED_BYTES:
        raise InputError(
            f"a matrix written with brackets is limited to {MAX_NESTED_BYTES >> 20} MiB; use .npz"
        )
    return "".join(islice(text.raw_lines(path), first_line - 1, None))


def read(path: Path, ending: str) -> FileContents:
    head = list(islice(text.raw_lines(path), 50))
    if ending == ".mtx" or any("%matrixmarket" in line.lower() for line in head):
        _, lines = _skip_titles(text.lines(path))
        return FileContents(matrix_market.read([line for line in head if "%" in line], lines))
    may_be_json = "".join(head).lstrip().startswith(("[", "{"))
    if may_be_json and (value := nested.parse_json(_whole_text(path))) is not None:
        return named.of_value(value)
    titles, lines = _skip_titles(text.lines(path))
    sizes = {match[1]: match[2] for title in titles if (match := _SIZE.fullmatch(title.raw))}
    start = list(islice(lines, 2))
    has_brackets = set(start[0].raw) & set("[]({}")
    if has_brackets and ending != ".alist":
        # A name like "hx =" may stand alone on the line above its value.
        is_named = (
            titles and named.css_name_of(titles[-1].text) and _ASSIGNMENT.match(titles[-1].raw)
        )
        first = (titles[-1] if is_named else start[0]).number
        contents = named.of_value(nested.parse(_whole_text(path, first), first))
    else:
        lines = chain(start, lines)
        contents = _sections(path) or FileContents(_plain(titles, lines, ending == ".alist"))
    n = int(sizes["n"]) if "n" in sizes else contents.n
    return contents._replace(n=n, k=int(sizes["k"]) if "k" in sizes else contents.k)
