"""Shots in any of Stim's formats or in .npy, with or without their observables."""

import io
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import stim

from nbp.errors import InputError
from nbp.formats import endings
from nbp.formats.shots import bit_rows
from nbp.formats.text import encoding_of
from nbp.values import Array, one_of

# nbp streams the first three itself. Stim reads and writes the rest, a whole file at a time.
FORMATS = (*bit_rows.FORMATS, "dets", "hits", "r8", "ptb64")
GROUP = 64  # Of shots, in ptb64.


def format_of(path: Path | None, chosen: object, key: str, fallback: str = "01") -> str:
    """The format that was asked for, or else the one that the file's ending names."""
    ending = path.suffix[1:].lower() if path else ""
    if chosen is None:
        return ending if ending in FORMATS else fallback
    return one_of("01" if chosen == 1 else chosen, key, FORMATS)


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
    piece = max(1, bit_rows.PIECE_BITS // max(width, 1))
    for first in range(0, len(packed), piece):
        yield np.unpackbits(packed[first : first + piece], axis=1, count=width, bitorder="little")


def read(
    file: io.BufferedReader, layout: str, detectors: int, observables: int = 0
) -> Iterator[Array]:
    """Pieces of (shots, detectors + observables) bits."""
    if layout in bit_rows.FORMATS:
        if not detectors + observables:
            raise InputError(f"shots of no bits cannot be counted in the {layout} format")
        return bit_rows.read(file, layout, detectors + observables)
    return _read_by_stim(file, layout, detectors, observables)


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
