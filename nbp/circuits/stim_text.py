"""Reads and writes the text of Stim's circuits and detector error models."""

import codecs
import re
from pathlib import Path
from typing import Any

import stim

from nbp import compression
from nbp.errors import InputError

MAX_BYTES = 1 << 30
PIECE_BYTES = 1 << 20
MAX_DEPTH = 100  # Of nested `repeat` blocks. Stim's parser overflows its stack on deep nesting.
_MODEL_LINE = re.compile(
    r"^[^\S\n]*+(error|shift_detectors|logical_observable)", re.IGNORECASE | re.MULTILINE
)
_BRACE = re.compile(r"#.*|\[[^\]\n]*|([{}])")  # Braces in comments and in tags do not count.
_ARGUMENTS = re.compile(r"(\w+(?:\[[^\]]*\])?)\([^)]*\)")


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def require_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"its repeat blocks are nested more than {MAX_DEPTH} deep; flatten them")


def parse(kind: Any, text: str) -> Any:
    """Parses `text` as `kind`, which is `stim.Circuit` or `stim.DetectorErrorModel`."""
    depth = 0
    for found in _BRACE.finditer(text) if text.count("{") > MAX_DEPTH else ():
        depth += {"{": 1, "}": -1, None: 0}[found[1]]
        require_depth(depth)
    return kind(text + "\n")  # Without the newline, Stim hangs on text that ends inside a [tag.


def exact_text(circuit: stim.Circuit) -> str:
    """Returns text that parses to exactly this circuit.

    Stim's own text keeps only six digits of a probability.
    """
    text = str(circuit)
    return text if stim.Circuit(text) == circuit else "\n".join(map(_exact_step, circuit))


def _exact_step(step: Any) -> str:
    if isinstance(step, stim.CircuitRepeatBlock):
        empty = stim.Circuit()
        empty.append(stim.CircuitRepeatBlock(step.repeat_count, stim.Circuit(), tag=step.tag))
        opening = str(empty).partition("\n")[0]
        return f"{opening}\n{exact_text(step.body_copy())}\n}}"
    text = str(step)
    if not (written := _ARGUMENTS.match(text)):
        return text
    arguments = ", ".join(map(repr, step.gate_args_copy()))
    return f"{written[1]}({arguments}){text[written.end() :]}"


def _content(path: Path) -> bytearray:
    content = bytearray()
    try:
        with path.open("rb") as stored, compression.decompressed(stored) as file:
            while piece := file.read(PIECE_BYTES):
                content += piece
                if len(content) > MAX_BYTES:
                    raise InputError(
                        f"the file is over the limit of {MAX_BYTES >> 30} GiB; use repeat blocks"
                    )
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    return content


def read(path: Path) -> stim.Circuit | stim.DetectorErrorModel:
    """Returns the circuit or the detector error model in a file, whichever the text parses as."""
    try:
        return _read(path)
    except MemoryError:
        raise InputError("the file does not fit in memory; use repeat blocks") from None


def _read(path: Path) -> stim.Circuit | stim.DetectorErrorModel:
    content = _content(path)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", "replace")
    if "\0" in text:  # Stim would stop reading there.
        raise InputError("expected the text of a Stim circuit or model, got binary data")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    is_model = compression.plain_name(path).suffix.lower() == ".dem" or _MODEL_LINE.search(text)
    first = stim.Circuit
    second = stim.DetectorErrorModel
    complaints = []
    for kind in (second, first) if is_model else (first, second):
        try:
            return parse(kind, text)
        except (ValueError, IndexError) as error:
            complaints.append(first_line(error))
    raise InputError(f"not a Stim circuit or detector error model: {complaints[0]}")
