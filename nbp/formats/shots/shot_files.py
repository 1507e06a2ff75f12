"""Shots in any of Stim's formats or in NumPy's, with or without their observables."""

import codecs
import io
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import stim

from nbp import compression
from nbp.errors import InputError
from nbp.formats import endings, npy
from nbp.formats.shots import arrays, bit_rows, stim_formats, text_rows
from nbp.formats.shots.stim_formats import GROUP
from nbp.values import Array, one_of

FORMATS = (*bit_rows.FORMATS, *stim_formats.FORMATS)
BINARY = ("b8", "r8", "ptb64")
# These formats list only the bits that are 1, so real shots in them hardly compress.
SPARSE = ("dets", "hits", "r8")
PIECE_BITS = 1 << 21  # Shots are read in batches ("pieces") of about this many bits.
SNIFFED = 512  # The number of bytes at the start of a file that are used to detect its format.
_TEXT = re.compile(r"[ -~\t\r\n]*")
_LINES = re.compile(r"([01][01,; \t]*\r?\n){2,}[01,; \t]*|[01]{4,}\s*")


def format_of(path: Path | None, chosen: object, key: str, fallback: str = "01") -> str:
    """Returns the format `chosen`, or else the one that the extension names, or else `fallback`.

    `key` is the name of the option that `chosen` comes from.
    """
    ending = compression.plain_name(path).suffix[1:].lower() if path else ""
    name = ending if chosen is None else "01" if chosen == 1 else chosen
    if name == "npz" and key != "out_format":
        return "npy"
    return fallback if chosen is None and ending not in FORMATS else one_of(name, key, FORMATS)


def output_format(path: Path | None, chosen: object, fallback: str) -> str:
    """Returns the format to write, like `format_of`, but rejects a misleading file extension."""
    layout = format_of(path, chosen, "out_format", fallback)
    if path is not None:
        endings.require_fitting(path, FORMATS, layout)
        if chosen is None and layout != "01" and path.suffix:
            endings.warn_if_unnamed(path, FORMATS, layout)
    return layout


def _is_text(start: bytes, width: int) -> bool:
    """Returns whether `start`, the first bytes of a supposedly binary file, looks like text.

    Real binary shots contain unprintable bytes, such as 0x00 and 0x01.
    """
    has_mark = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = start.decode("utf-16" if has_mark else "utf-8-sig", "replace")
    if len(text) < min(width, 32) and not text.strip("01"):  # Too short for one shot as text.
        return False
    is_long = len(text) >= 32 and len(set(text)) > 1
    return bool((_TEXT if is_long else _LINES).fullmatch(text))


def _text_error(layout: str) -> InputError:
    return InputError(
        f"the file is text, but {layout} is a binary format; rename the file to end in .01, or "
        "give 01 as its format"
    )


def _pieces(
    file: io.BufferedReader, layout: str, detectors: int, observables: int, notes: list[str]
) -> Iterator[Array]:
    width = detectors + observables
    piece = max(1, PIECE_BITS // max(width, 1))
    start = file.peek(SNIFFED)[:SNIFFED]
    if start.startswith(npy.MAGIC):
        layout = "npy"
    elif start.startswith((npy.ZIP_MAGIC, npy.EMPTY_ZIP_MAGIC)):
        layout = "npz"
    seems_text = layout in BINARY and _is_text(start, width)
    # The bytes of valid r8 shots are often printable: an empty shot of 48 bits is the character 0.
    # Text is hardly ever valid r8, so in that format the parser decides.
    if seems_text and layout != "r8":
        raise _text_error(layout)
    if layout in stim_formats.FORMATS:
        try:
            yield from stim_formats.read(file, layout, detectors, observables, piece)
        except InputError as error:
            if seems_text:
                raise InputError(f"{error} It seems that {_text_error(layout)}") from None
            raise
    elif not width:
        raise InputError(
            f"the shots have 0 bits, so the {layout} format cannot show how many there are"
        )
    elif layout == "npz":
        yield from arrays.read_npz(file, detectors, observables, piece, notes)
    elif layout == "01":
        yield from text_rows.read(file, detectors, observables, piece)
    else:
        yield from (bit_rows.read_b8 if layout == "b8" else arrays.read_npy)(file, width, piece)


def read(
    file: io.BufferedReader,
    layout: str,
    detectors: int,
    observables: int = 0,
    notes: list[str] | None = None,
) -> Iterator[Array]:
    """Yields pieces of (shots, detectors + observables) bits.

    NumPy's files are recognised by their content, whatever `layout` says. If a .npz file has
    several arrays, `notes` gets a phrase for each array that is read, to tell the user its name.
    """
    try:
        if layout in SPARSE:
            compression.refuse_bomb(file)
        with compression.decompressed(file) as content:
            yield from _pieces(
                content, layout, detectors, observables, [] if notes is None else notes
            )
    except MemoryError:
        raise InputError(
            "there is not enough memory to read the file; decompress it first"
        ) from None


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
    """Writes batches of (shots, width) bits in the format `layout`.

    In the dets format, `letter` is the prefix of each bit's index: "M" or "L".
    """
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
