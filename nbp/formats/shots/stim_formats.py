"""Reads Stim's dets, hits, r8 and ptb64 formats in bounded memory.

Stim parses only whole files. So the input is cut into chunks that end where a shot ends, and Stim
is given one chunk at a time.
"""

import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import stim

from nbp.errors import InputError
from nbp.formats.text import encoding_of
from nbp.values import Array

FORMATS = ("dets", "hits", "r8", "ptb64")
GROUP = 64  # The shots that ptb64 stores together.
CHUNK_BYTES = 1 << 18
HIT_CHARACTERS = 32  # A generous bound on the text that names one bit, such as " D1234567".


def _line_chunks(file: io.BufferedReader, width: int, piece: int) -> Iterator[bytes]:
    text = io.TextIOWrapper(file, encoding_of(file.peek(4)[:4]), "replace")
    longest = HIT_CHARACTERS * width + 4096
    lines: list[str] = []
    size = number = 0
    try:
        while line := text.readline(longest):
            number += 1
            if len(line) == longest:
                raise InputError(
                    f"line {number} has {longest:,} characters or more, which is too long for a "
                    f"shot of {width} bits; expected one shot on each line"
                )
            lines.append(line.strip() + "\n")
            size += len(line)
            if len(lines) >= piece or size >= 16 * CHUNK_BYTES:
                yield "".join(lines).encode()
                lines, size = [], 0
    finally:
        if not file.closed:
            text.detach()  # Otherwise the wrapper would close the caller's file.
    yield "".join(lines).encode()


def _r8_chunks(file: io.BufferedReader, width: int) -> Iterator[bytes]:
    """Yields the bytes of an r8 file in chunks that end where a shot ends.

    In r8, a byte counts the zeros before the next 1, except that 255 stands for 255 zeros with no 1
    after them. Each shot ends with an extra 1, and so takes at most `width` + 1 bytes.
    """
    content = b""
    while more := file.read(max(CHUNK_BYTES, width + 1)):
        content += more
        runs = np.frombuffer(content, np.uint8)
        has_one = runs < 255
        bits = np.cumsum(runs + has_one, dtype=np.int64)
        ends = np.flatnonzero(has_one & (bits % (width + 1) == 0))
        # If no shot ends in so many bytes, the content is invalid, and Stim will say why.
        cut = int(ends[-1]) + 1 if len(ends) else len(content)
        yield content[:cut]
        content = content[cut:]
    yield content


def _chunks(file: io.BufferedReader, layout: str, width: int, piece: int) -> Iterator[bytes]:
    if layout == "r8":
        return _r8_chunks(file, width)
    if layout == "ptb64":
        size = max(piece // GROUP, 1) * max(width, 1) * GROUP // 8
        return iter(lambda: file.read(size), b"")
    return _line_chunks(file, width, piece)


def read(
    file: io.BufferedReader, layout: str, detectors: int, observables: int, piece: int
) -> Iterator[Array]:
    """Yields arrays of (shots, detectors + observables) bits, with at most `piece` shots each."""
    width = detectors + observables
    with tempfile.TemporaryDirectory() as folder:  # Stim takes only paths, and ours may be a pipe.
        path = Path(folder, "shots")
        for chunk in filter(None, _chunks(file, layout, width, piece)):
            path.write_bytes(chunk)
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
            for first in range(0, len(packed), piece):
                rows = packed[first : first + piece]
                yield np.unpackbits(rows, axis=1, count=width, bitorder="little")
