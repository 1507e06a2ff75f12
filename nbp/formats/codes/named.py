"""Finding the checks among a file's named values: JSON keys, variables, or arrays."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from nbp.errors import InputError
from nbp.formats.codes import rows
from nbp.formats.codes.matrix import FileContents, ParsedMatrix

SUBSYSTEM = (
    "for a subsystem code, give a file that holds only the generators of the whole gauge group, "
    "and add code.gauge=true"
)
_NOUN = (
    r"(?:h|s|pcm|hmat(?:rix)?|mat(?:rix)?|code|(?:parity)?checks?(?:matrix)?|supports?|paulis?"
    r"|stab(?:ili[sz]er)?s?(?:generators)?|gen(?:erator)?s?|symplectic|type)"
)
_CSS_NAME = re.compile(rf"{_NOUN}?([xz]){_NOUN}{{0,2}}")
_WHOLE = re.compile(_NOUN)
_METADATA = re.compile(
    r"^l[xz]?$|^[xz]l$|logical|observable|dist|witness|coord|layout|author|ref|tag|name|label|shape"
    r"|param|note|comment|provenance|meta"
)
_SIZES = {"n": "n", "numqubits": "n", "nqubits": "n", "k": "k"}


class NamedValue(NamedTuple):
    """A named value that may hold checks. `read` is called only if the value is chosen."""

    name: str
    read: Callable[[int | None], ParsedMatrix]
    is_empty: bool = False


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.rpartition(".")[2].lower())


def css_name_of(name: str) -> str | None:
    """Returns "hx" for a name like H_X, Hx or x_checks, "hz" likewise, and otherwise None."""
    match = _CSS_NAME.fullmatch(_plain(name))
    return match and f"h{match[1]}"


def _read(entry: NamedValue, n: int | None) -> ParsedMatrix:
    try:
        return entry.read(n)
    except InputError as error:
        raise InputError(f"{entry.name}: {error}" if entry.name else str(error)) from None


def _css_matrices(entries: list[NamedValue], n: int | None) -> dict[str, ParsedMatrix]:
    found: dict[str, NamedValue] = {}
    for entry in entries:
        css_name = css_name_of(entry.name)
        if css_name in found:
            raise InputError(
                f"both {found[css_name].name} and {entry.name} could be {css_name}; keep one"
            )
        if css_name is not None:
            found[css_name] = entry
    matrices = {
        css_name: _read(entry, n) for css_name, entry in found.items() if not entry.is_empty
    }
    if len(found) == 2 and len(matrices) == 1:  # A code may have checks of one type only.
        (given,) = matrices.values()
        matrices = {
            css_name: matrices.get(css_name, given._replace(entries=given.entries[:0]))
            for css_name in found
        }
    if {entry.name.rpartition(".")[2] for entry in found.values()} == {"x", "z"}:
        x, z = matrices.values()
        if x.entries.shape == z.entries.shape and not (x.indexed or x.paulis):
            raise InputError(
                "x and z may be the X-type and Z-type checks, or the two halves of each check; "
                "name them hx and hz, or join them as one matrix [X | Z]"
            )
    return matrices


def choose(entries: list[NamedValue], sizes: Mapping[str, Any]) -> FileContents:
    """Returns the checks among a file's `entries`: either one matrix, or hx and hz.

    `sizes` maps names to the scalars in the file, which may state n and k.
    """
    stated = {}
    for name, value in sizes.items():
        if _plain(name) in _SIZES and float(value).is_integer():
            stated[_SIZES[_plain(name)]] = int(value)
    n = stated.get("n")
    k = stated.get("k")
    if any("gauge" in entry.name.lower() and not entry.is_empty for entry in entries):
        raise InputError(f"the file lists gauge operators separately from the checks; {SUBSYSTEM}")
    names = ", ".join(entry.name or "a value with no name" for entry in entries) or "none"
    if len(entries) > 1:
        entries = [
            e for e in entries if not any(map(_METADATA.search, map(_plain, e.name.split("."))))
        ]
    matrices = _css_matrices(entries, n)
    rest = [entry for entry in entries if not css_name_of(entry.name) and not entry.is_empty]
    # If hx and hz are present, other arrays are ignored, unless their names suggest more checks.
    more = [e for e in rest if re.search(r"^$|^h?y|more|extra|mixed|^h[xz]\d", _plain(e.name))]
    if (len(matrices) == 2 and not more) or (matrices and not rest):
        return FileContents(hx=matrices.get("hx"), hz=matrices.get("hz"), n=n, k=k)
    if len(rest) == 1 and not matrices:
        return FileContents(whole=_read(rest[0], n), n=n, k=k)
    raise InputError(f"expected one matrix, or two named hx and hz, got {names}")


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _numbered_rows(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """Returns `values` with numbered names like g1, g2, … merged into the rows of one matrix."""
    values = {k: _numbered_rows(v) if isinstance(v, Mapping) else v for k, v in values.items()}
    numbered = {
        name: value
        for name, value in values.items()
        if re.fullmatch(r"[A-Za-z_ ]*\d+", name) and isinstance(value, str | list)
    }
    stems = {name.rstrip("0123456789") for name in numbered}
    is_pauli = all(isinstance(value, str) for value in numbered.values())
    if len(numbered) < 2 or (len(stems) > 1 and not is_pauli):
        return values
    rest = {name: value for name, value in values.items() if name not in numbered}
    return rest | {"the numbered rows": list(numbered.values())}


def of_value(value: Any) -> FileContents:
    """Returns the checks in parsed text, which is nested lists or a mapping of named values."""
    if not isinstance(value, Mapping):
        return FileContents(whole=rows.of_value(value))
    entries = []
    sizes = {}
    for name, item in _flattened(_numbered_rows(value)):
        is_text = isinstance(item, str) and (css_name_of(name) or _WHOLE.fullmatch(_plain(name)))
        if isinstance(item, list) or (is_text and re.fullmatch(r"[-+01IXYZ_*\d\s,;|]+", item)):
            entries.append(NamedValue(name, partial(rows.of_value, item), not item))
        elif re.fullmatch(r"\d{1,9}", str(item)) and not _METADATA.search(name.rpartition(".")[0]):
            sizes[name] = item
    return choose(entries, sizes)
