"""Streams of bit rows in Stim's 01 and b8 formats and in .npy, a bounded piece at a time."""

import codecs
import io
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from nbp.errors import InputError
from nbp.formats.codes.numpy_files import read_header
from nbp.formats.text import encoding_of
from nbp.values import Array, as_bits

FORMATS = ("01", "b8", "npy")
PIECE_BITS = 1 << 21
_SEPARATORS = str.maketrans("", "", ' \t\r\n,;"\xa0\ufeff\x1a')


def _read_01(file: io.BufferedReader, width: int, piece: int) -> Iterator[Array]:
    encoding = encoding_of(file.peek(4)[:4] or codecs.BOM_UTF8)
    text = io.TextIOWrapper(file, encoding, "replace")
    rows = []
    number = 0
    longest = 4 * width + 4096
    while line := text.readline(longest):
        number += 1
        bits = line.partition("#")[0].translate(_SEPARATORS)
        if len(line) == longest or (bits and (len(bits) != width or bits.strip("01"))):
            wrong = bits.strip("01")[:1]
            more = " or more" if len(line) == longest else ""
            got = repr(wrong) if wrong else f"{len(bits)} bits{more}"
            raise InputError(f"line {number}: expected {width} bits, each 0 or 1, got {got}")
        if bits:
            rows.append(bits)
        if len(rows) == piece:
            yield np.frombuffer("".join(rows).encode(), np.uint8).reshape(-1, width) - 48
            rows = []
    yield np.frombuffer("".join(rows).encode(), np.uint8).reshape(-1, width) - 48


def _read_b8(file: io.BufferedReader, width: int, piece: int) -> Iterator[Array]:
    size = (width + 7) // 8
    shots = 0
    while content := file.read(size * piece):
        if len(content) % size:
            shot = shots + len(content) // size + 1
            raise InputError(f"cut off in shot {shot}: expected {size} bytes for {width} bits")
        packed = np.frombuffer(content, np.uint8).reshape(-1, size)
        bits = np.unpackbits(packed, axis=1, bitorder="little")
        if bits[:, width:].any():
            raise InputError(
                f"expected {width} bits a shot, got bits set in the padding after them"
            )
        shots += len(bits)
        yield bits[:, :width]


def _read_npy(file: io.BufferedReader, width: int, piece: int) -> Iterator[Array]:
    shape, by_column, dtype = read_header(file)
    if len(shape) != 2 or shape[1] != width:
        raise InputError(f"expected an array of shape (shots, {width}), got {shape}")
    if by_column and not file.seekable():
        raise InputError("an array in Fortran order cannot be piped; give it as a file")
    origin = file.tell() if by_column else 0
    for first in range(0, shape[0], piece):
        shots = min(piece, shape[0] - first)
        parts = []
        for column in range(width if by_column else 1):
            if by_column:
                file.seek(origin + (column * shape[0] + first) * dtype.itemsize)
            parts.append(file.read(shots * dtype.itemsize * (1 if by_column else width)))
        if len(content := b"".join(parts)) < shots * width * dtype.itemsize:
            raise InputError(f"cut off: the header promises {shape[0]} shots")
        values = np.frombuffer(content, dtype).reshape(
            (shots, width), order="F" if by_column else "C"
        )
        yield as_bits(values, "syndromes")


def read(file: io.BufferedReader, layout: str, width: int) -> Iterator[Array]:
    """Pieces of (shots, width) bits."""
    reader = {"01": _read_01, "b8": _read_b8, "npy": _read_npy}[layout]
    return reader(file, width, max(1, PIECE_BITS // width))


def write(file: BinaryIO, layout: str, width: int, pieces: Iterable[Array]) -> None:
    """Write pieces of (shots, width) bits; .npy needs a file that can seek."""

    def header(shots: int) -> None:
        # NumPy pads the header so that the first axis can grow in place.
        npy.write_array_header_1_0(
            file, {"descr": "|u1", "fortran_order": False, "shape": (shots, width)}
        )

    shots = 0
    if layout == "npy":
        header(0)
    for bits in pieces:
        shots += len(bits)
        if layout == "01":
            bits = np.hstack([bits + 48, np.full((len(bits), 1), ord("\n"), np.uint8)])
        elif layout == "b8":
            bits = np.packbits(bits, axis=1, bitorder="little")
        file.write(bits.tobytes())
        file.flush()
    if layout == "npy":
        file.seek(0)
        header(shots)
