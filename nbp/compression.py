"""Reading a file that may be compressed, whatever its name says."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nbp.errors import InputError

ENDINGS = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}


def plain_name(path: Path) -> Path:
    """The path without an ending like .gz."""
    return path.with_suffix("") if path.suffix.lower() in ENDINGS else path


@contextmanager
def decompressed(file: io.BufferedReader) -> Iterator[io.BufferedReader]:
    """The file's content, which is unpacked as it is read."""
    start = file.peek(16)
    opener = next((opener for mark, opener in _OPENERS.items() if start.startswith(mark)), None)
    if opener is None:
        yield file
        return
    try:
        yield io.BufferedReader(opener(file))
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if getattr(error, "errno", None):  # The disk's fault, and not the content's.
            raise
        raise InputError(f"the compressed file is damaged or cut off ({error})") from None
