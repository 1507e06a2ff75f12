"""Reads Stim's b8 format, and writes the formats 01, b8 and npy one batch of shots at a time."""

import io
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from nbp.formats.shots.arrays import unpacked
from nbp.formats.shots.width import WrongWidthError
from nbp.values import Array

FORMATS = ("01", "b8", "npy")


def read_b8(file: io.BufferedReader, width: int, piece: int) -> Iterator[Array]:
    size = (width + 7) // 8
    shots = 0
    while content := file.read(size * piece):
        shots += len(content) // size
        if len(content) % size:
            raise WrongWidthError(
                f"cut off in shot {shots + 1}: expected {size} bytes for {width} bits"
            )
        yield unpacked(np.frombuffer(content, np.uint8).reshape(-1, size), width)


def write(file: BinaryIO, layout: str, width: int, pieces: Iterable[Array]) -> None:
    """Writes batches of (shots, width) bits. For the format npy, `file` must be seekable."""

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
