"""Shots in any of Stim's formats or in NumPy's, with or without their observables."""

import codecs
import io
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import stim

from nbp import compression
from nbp.errors import InputError
from nbp.formats import endings, npy
from nbp.formats.shots import arrays, bit_rows, text_rows
from nbp.formats.text import encoding_of
from nbp.values import Array, one_of

# Stim reads and writes these, a whole file at a time.
STIMS = ("dets", "hits", "r8", "ptb64")
FORMATS = (*bit_rows.FORMATS, *STIMS)
BINARY = ("b8", "r8", "ptb64")
PIECE_BITS = 1 << 21
SNIFFED = 512  # Bytes.
_TEXT = re.compile(r"[ -~\t\r\n]*")
_LINES = re.compile(r"([01][01,; \t]*\r?\n){2,}[01,; \t]*|[01]{4,}\s*")
GROUP = 64  # Of shots, in ptb64.


def format_of(path: Path | None, chosen: object, key: str, fallback: str = "01") -> str:
    """The format that was asked for, or else the one that the file's ending names."""
    ending = compression.plain_name(path).suffix[1:].lower() if path else ""
    name = ending if chosen is None else "01" if chosen == 1 else chosen
    if name == "npz" and key != "out_format":
        return "npy"
    return fallback if chosen is None and ending not in FORMATS else one_of(name, key, FORMATS)


def output_format(path: Path | None, chosen: object, fallback: str) -> str:
    """As `format_of`, but a file never gets an ending that says it is something else."""
    layout = format_of(path, chosen, "out_format", fallback)
    if path is not None:
        endings.output_format(path, FORMATS, layout)
    return layout


def _read_by_stim(
    file: io.BufferedReader, layout: str, detectors: int, observables: int
) -> Iterator[Array]:
    width = detectors + observables
    with tempfile.TemporaryDirectory() as folder:  # Stim takes only paths, and ours may be a pipe.
        path = Path(folder, "shots")
        with path.open("wb") as copy:
            if layout in ("dets", "hits"):
                text = io.TextIOWrapper(file, encoding_of(file.peek(4)[:4]), "replace")
                copy.writelines(line.strip().encode() + b"\n" for line in text)
            else:
                shutil.copyfileobj(file, copy)
        try:
            packed = stim.read_shot_data_file(
                path=path,
                format=layout,
                bit_packed=True,
                num_detectors=detectors,
                num_observables=observables,
            )
        except (ValueError, RuntimeError, IndexError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"not {layout} shots of {width} bits: {cause}") from None
    piece = max(1, PIECE_BITS // max(width, 1))
    for first in range(0, len(packed), piece):
        yield np.unpackbits(packed[first : first + piece], axis=1, count=width, bitorder="little")


def _is_text(start: bytes) -> bool:
    """Whether a file that should be binary begins as text. Real shots have bytes like 0 and 1."""
    has_mark = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = start.decode("utf-16" if has_mark else "utf-8-sig", "replace")
    is_long = len(text) >= 32 and len(set(text)) > 1
    return bool((_TEXT if is_long else _LINES).fullmatch(text))


def _pieces(
    file: io.BufferedReader, layout: str, detectors: int, observables: int
) -> Iterator[Array]:
    width = detectors + observables
    piece = max(1, PIECE_BITS // max(width, 1))
    start = file.peek(SNIFFED)[:SNIFFED]
    if start.startswith(npy.MAGIC):
        layout = "npy"
    elif start.startswith(npy.ZIP_MAGIC):
        layout = "npz"
    if layout in BINARY and _is_text(start):
        raise InputError(
            f"it is text, and {layout} is a binary format; "
            "rename the file to end in .01, or give 01 as its format"
        )
    if layout in STIMS:
        return _read_by_stim(file, layout, detectors, observables)
    if not width:
        raise InputError(f"shots of no bits cannot be counted in the {layout} format")
    if layout == "npz":
        return arrays.read_npz(file, detectors, observables, piece)
    reader = {"01": text_rows.read, "b8": bit_rows.read_b8, "npy": arrays.read_npy}[layout]
    return reader(file, width, piece)


def read(
    file: io.BufferedReader, layout: str, detectors: int, observables: int = 0
) -> Iterator[Array]:
    """Pieces of (shots, detectors + observables) bits. NumPy's files are known by their content."""
    with compression.decompressed(file) as content:
        yield from _pieces(content, layout, detectors, observables)


def _in_groups(pieces: Iterable[Array], width: int) -> Iterator[Array]:
    left = np.zeros((0, width), np.uint8)
    for piece in pieces:
        left = np.vstack([left, piece])
        whole = len(left) - len(left) % GROUP
        yield left[:whole]
        left = left[whole:]
    if len(left):
        raise InputError(f"ptb64 holds shots in groups of {GROUP}, and {len(left)} are left over")


def write(file: BinaryIO, layout: str, width: int, pieces: Iterable[Array], letter: str) -> None:
    """Write pieces of (shots, width) bits. In the dets format, each bit goes by `letter`."""
    if layout in bit_rows.FORMATS:
        bit_rows.write(file, layout, width, pieces)
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "piece")
        for piece in _in_groups(pieces, width) if layout == "ptb64" else pieces:
            stim.write_shot_data_file(
                data=piece.astype(bool),
                path=path,
                format=layout,
                num_measurements=width if letter == "M" else 0,
                num_observables=width if letter == "L" else 0,
            )
            file.write(path.read_bytes())
            file.flush()
