"""Text with brackets, as JSON, Python, NumPy, Julia, MATLAB and Mathematica print a matrix.

Nothing is evaluated. JSON is read by the `json` module, and the other languages by the small parser
here. Python's own parser is unsuitable: NumPy prints two strings as ['XX' 'ZZ'], which Python would
join into one string.
"""

import json
import re
from typing import Any, NamedTuple

from nbp.errors import InputError
from nbp.formats.codes.rows import CUT_SHORT

MAX_DEPTH = 20
CLOSERS = {"[": "]", "(": ")", "{": "}"}
_TOKEN = re.compile(
    r"""(?P<skip>[^\S\n]+|(?:\#|%|//)[^\n]*|\(\*.*?\*\)|```\w*|\ufeff|\u200b|\x1a)
    |(?P<text>\"\"\".*?\"\"\"|'''.*?'''|"[^"\n]*"|(?<![\])\w])'[^'\n]*'|“[^”\n]*”|‘[^’\n]*’)
    |(?P<name>[A-Za-z_][\w.]*[^\S\n]*(?::=|=|<-|:))
    |(?P<word>(?:[^\s\[\](){},;|"'=:\#%*/]|[^\S\n]*\*[^\S\n]*)+)
    |(?P<mark>.|\n)""",
    re.VERBOSE | re.DOTALL,
)
# Calls and type names that leave their one argument as it is.
_WRAPPER = re.compile(
    r"(?:\w+\.)*(?:(?:as)?array|\w*matrix|\w*_array|mat|tensor|sparse(?:array)?|logical|gf2?|list"
    r"|tuple|pauli(?:string|list)?|u?int\d*|bool|float\d*|double|single|string|matrixform)",
    re.IGNORECASE,
)


class _Token(NamedTuple):
    kind: str
    text: str
    line: int
    start: int
    stop: int


def _tokens(text: str, line: int) -> list[_Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        if match.lastgroup != "skip":
            tokens.append(_Token(match.lastgroup or "", match[0], line, *match.span()))
        line += match[0].count("\n")
    return [*tokens, _Token("end", "", line, len(text), len(text))]


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values:
            raise InputError(f"{name or 'a value with no name'} is given twice; keep one")
        values[name] = value
    return values


class _Group(NamedTuple):
    """The contents of one pair of brackets.

    `semicolons`, `breaks` and `commas` hold the positions of semicolons, line breaks and commas. A
    position is the number of items before the separator.
    """

    items: list[Any]
    named: list[tuple[str, Any]]
    semicolons: set[int]
    breaks: set[int]
    commas: set[int]
    line: int

    def split(self, positions: set[int]) -> list[list[Any]]:
        cuts = sorted({0, len(self.items), *positions})
        return [self.items[low:high] for low, high in zip(cuts, cuts[1:], strict=False)]


def _is_rectangular(rows: list[list[Any]]) -> bool:
    return len(set(map(len, rows))) == 1


def _is_cell(item: Any) -> bool:
    """Returns whether `item` is a single entry of a row, and not a whole check."""
    return isinstance(item, str) and not re.fullmatch(r"[-+]?[IXYZ_ixyz*\d |]{2,}", item)


def _as_rows(group: _Group, is_outer: bool) -> list[Any]:
    """Returns the items of a group, split into rows if the group has several.

    Semicolons end rows. Line breaks also end rows, but only in the outermost bracket of a table.
    """
    if not all(map(_is_cell, group.items)):
        has_lists = any(isinstance(item, list) for item in group.items)
        if (
            has_lists
            and any(len(row) > 1 for row in group.split(group.semicolons))
            and group.semicolons
        ):
            raise InputError(
                f"line {group.line}: block matrices are not supported; write out all entries"
            )
        is_spread = any(len(row) > 1 for row in group.split(group.semicolons | group.breaks))
        if is_outer and is_spread and not has_lists and len(group.split(group.semicolons)) > 1:
            return group.split(group.semicolons)
        return group.items
    by_semicolons = group.split(group.semicolons)
    by_lines = group.split(group.semicolons | group.breaks)
    if not is_outer or by_lines == by_semicolons:
        return by_semicolons if len(by_semicolons) > 1 else group.items
    if len(by_semicolons) > 1 and _is_rectangular(by_semicolons) and not _is_rectangular(by_lines):
        return by_semicolons
    is_list = len(by_semicolons) == 1 and group.breaks & group.commas - {len(group.items)}
    if is_list or (len(by_semicolons) > 1 and _is_rectangular(by_semicolons)):
        raise InputError(
            f"line {group.line}: this is {len(by_lines)} rows if line breaks end rows, and "
            f"{len(by_semicolons)} if they do not; put each row in brackets of its own"
        )
    return by_lines


class _Parser:
    def __init__(self, text: str, line: int) -> None:
        self.tokens = _tokens(text, line)
        self.position = 0
        self.open_lists = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def _touches(self) -> bool:
        return self.tokens[self.position - 1].stop == self.next.start

    def _name(self) -> str | None:
        """The name before an = or a :, if one comes next."""
        name = None
        if self.next.kind == "name":
            name = self.take().text.rstrip(":=<- \t")
        elif self.next.kind in ("text", "word") and self.tokens[self.position + 1].text == ":":
            name = self.take().text.strip("\"'")
            self.take()
        while name is not None and self.next.text == "\n":
            self.take()
        return name

    def group(self, closer: str, depth: int, rows_deep: int) -> _Group:
        group = _Group([], [], set(), set(), set(), self.next.line)
        marks = {";": group.semicolons, "\n": group.breaks, ",": group.commas}
        while self.next.text != closer or self.next.kind == "text":
            token = self.next
            count = len(group.items)
            if token.kind == "end":
                raise InputError(
                    f"the file is cut off: a bracket from line {group.line} is never closed"
                )
            if token.text == "," and closer and not group.named and count in {0, *group.commas}:
                raise InputError(f"line {token.line}: a cell is empty; write 0 for no entry")
            if token.text in marks:
                marks[self.take().text].add(count)
            elif token.text == "|" and count and isinstance(group.items[-1], str):
                self.take()
                if not _is_cell(group.items[-1]):
                    group.items[-1] += f"|{self.value(depth, rows_deep)}"
            elif token.text == "..." and self._continues_line(group):
                self.position += 2
            elif (name := self._name()) is not None:
                group.named.append((name, self.value(depth, 0)))
            else:
                group.items.append(self.value(depth, rows_deep))
        self.take()
        return group

    def _continues_line(self, group: _Group) -> bool:
        """Returns whether the next token, "...", is MATLAB's line continuation.

        MATLAB's "..." ends a line inside the outermost bracket. NumPy's "..." stands for entries
        that were not printed.
        """
        before = self.tokens[self.position - 1].text
        ends_line = self.tokens[self.position + 1].text == "\n" and before != "\n"
        return ends_line and self.open_lists == 1 and all(map(_is_cell, group.items[-1:]))

    def _call(self, name: _Token, depth: int, rows_deep: int) -> Any:
        is_type = self.next.text == "[" and not name.text.endswith(("Form", "Array"))
        if not _WRAPPER.fullmatch(name.text) and name.text != "dict":
            raise InputError(
                f"line {name.line}: {name.text[:30]} is a function call, and expressions are "
                "never evaluated; write out the matrix"
            )
        if is_type:
            return self.value(depth + 1, rows_deep)
        group = self.group(CLOSERS[self.take().text], depth + 1, rows_deep)
        options = _unique(group.named)
        if name.text == "dict":
            return options
        if options.get("order", "2") != "2":
            raise InputError(
                f"line {name.line}: expected the field GF(2), got order {options['order']}"
            )
        if len(group.items) != 1 or set(options) - {"dtype", "order", "device", "shape"}:
            raise InputError(
                f"line {name.line}: expected one list as the only argument of {name.text}"
            )
        return group.items[0]

    def value(self, depth: int, rows_deep: int) -> Any:
        token = self.take()
        if depth > MAX_DEPTH:
            raise InputError(f"line {token.line}: the brackets are nested too deeply")
        if token.kind == "text":
            return token.text.strip("\"'“”‘’")
        if token.kind == "word":
            if re.search(r"\.\.\.|[…⋮⋱⋯]|<<", token.text):
                raise InputError(f"line {token.line}: {CUT_SHORT}")
            if self._touches() and self.next.text in CLOSERS and self.next.kind == "mark":
                return self._call(token, depth, rows_deep)
            if self._touches() and self.next.kind == "text" and token.text == "P":  # Julia's P"XZ".
                return self.value(depth, rows_deep)
            return token.text
        if token.text not in CLOSERS:
            got = "a transpose, which is never evaluated" if token.text == "'" else repr(token.text)
            raise InputError(
                f"line {token.line}: expected a value, got {got if token.text else 'none'}"
            )
        self.open_lists += 1
        group = self.group(CLOSERS[token.text], depth + 1, rows_deep + 1)
        self.open_lists -= 1
        if group.named and group.items:
            raise InputError(f"line {group.line}: some values here have names, and some have none")
        return _unique(group.named) if group.named else _as_rows(group, rows_deep == 0)


def parse_json(text: str) -> Any:
    """Returns the parsed JSON list or mapping, or None if the text must go to `parse` instead.

    A flat list of numbers also gives None, because its line breaks may separate rows.
    """
    try:
        value = json.loads(text, object_pairs_hook=_unique)
    except InputError:
        raise
    except (ValueError, RecursionError):
        return None
    if isinstance(value, list) and not any(isinstance(item, list | str) for item in value):
        return None
    return value if isinstance(value, list | dict) else None


def parse(text: str, line: int) -> Any:
    """Returns the text as nested lists of strings, or as a mapping from names to such lists.

    `line` is the number of the text's first line in the file, for error messages.
    """
    parser = _Parser(text, line)
    top = parser.group("", 0, 0)
    words = [item for item in top.items if isinstance(item, str)]
    if words and (top.named or len(words) < len(top.items)):
        raise InputError(
            f"{words[0][:30]!r} is outside the brackets, and expressions are never evaluated; "
            "remove it, or start a comment with #"
        )
    if top.named and top.items:
        raise InputError("some values have names, and some have none; put all rows in one bracket")
    if top.named:
        return _unique(top.named)
    if len(top.items) == 1:
        return top.items[0]
    # Several top-level lists are the rows of one matrix. If one of them was itself split into rows
    # at its line breaks, the result is nested too deeply to be a matrix, and is rejected later.
    return top.items
