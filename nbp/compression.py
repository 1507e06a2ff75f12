"""Reads files that may be compressed. Compression is detected from the content, not the name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nbp.errors import InputError

ENDINGS = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"\xfd7zXZ\x00|\x5d\x00\x00..\xff{8}": lzma.open,  # The xz format and its predecessor.
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,  # The second pattern is an empty file.
}
# Signatures of unsupported archives, whose bytes a binary shot reader would mistake for shots.
_UNSUPPORTED = {
    rb"\x28\xb5\x2f\xfd": "compressed with zstd",
    rb"\x04\x22\x4d\x18": "compressed with lz4",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive",
    rb"Rar!\x1a\x07": "a rar archive",
    rb".{257}ustar(\x0000|  \x00)": "a tar archive",
}
MAX_LAYERS = 4  # The most nested layers of compression.
# A file is refused as a decompression bomb if its first 0.5 MiB expand to 256 MiB, which is a ratio
# of 512. The highest ratio that gzip can reach is 1,030.
BOMB_STORED_BYTES = 1 << 19
BOMB_CONTENT_BYTES = 1 << 28


def plain_name(path: Path) -> Path:
    """The path without an ending like .gz."""
    return path.with_suffix("") if path.suffix.lower() in ENDINGS else path


def _recognised(file: io.BufferedReader, marks: dict[bytes, Any]) -> Any:
    start = file.peek(512)
    return next((value for mark, value in marks.items() if re.match(mark, start, re.DOTALL)), None)


@contextmanager
def decompressed(file: io.BufferedReader) -> Iterator[io.BufferedReader]:
    """Yields the file's content, which is decompressed as it is read."""
    content = file
    try:
        for _ in range(MAX_LAYERS + 1):
            if (opener := _recognised(content, _OPENERS)) is None:
                break
            content = io.BufferedReader(opener(content))
        else:
            raise InputError(
                f"the file is compressed more than {MAX_LAYERS} times; decompress it first"
            )
        if kind := _recognised(content, _UNSUPPORTED):
            raise InputError(
                f"the file is {kind}; unpack it first, since nbp reads only gzip, bzip2 and xz "
                "compression"
            )
        yield content
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if content is file or getattr(error, "errno", None):  # Decompression is not at fault.
            raise
        raise InputError(f"the compressed file is damaged or cut off ({error})") from None


def refuse_bomb(file: io.BufferedReader) -> None:
    """Raises InputError if the start of a compressed file expands like a decompression bomb.

    Otherwise the file position is restored. A pipe cannot be rewound, and is not checked.
    """
    if not file.seekable() or _recognised(file, _OPENERS) is None:
        return
    origin = file.tell()
    size = 0
    with decompressed(file) as content:
        while file.tell() - origin <= BOMB_STORED_BYTES and (piece := content.read(1 << 20)):
            size += len(piece)
            if size >= BOMB_CONTENT_BYTES:
                raise InputError(
                    f"its first {file.tell() - origin:,} bytes expand to {size >> 20} MiB or "
                    "more, which is too repetitive for real data; if the file is genuine, unpack "
                    "it first"
                )
    file.seek(origin)
