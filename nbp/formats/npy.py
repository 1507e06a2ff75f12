"""Reads NumPy's .npy and .npz files without pickle, checking each array's size before loading."""

import io
import lzma
import math
import tokenize
import zipfile
import zlib
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from nbp.errors import InputError
from nbp.formats.text import MAX_BYTES
from nbp.values import Array

MAGIC = npy.MAGIC_PREFIX
ZIP_MAGIC = b"PK\3\4"
EMPTY_ZIP_MAGIC = b"PK\5\6" + bytes(16)
MAX_HEADER_BYTES = 1 << 16
# The exceptions that reading a damaged zip archive can raise. One flipped bit can make the archive
# appear to be encrypted, or to use another compression method.
ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    UnicodeError,
)


def any_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        old = npy.read_magic(file) == (1, 0)
        # NumPy would allocate the length that the header claims before it checks that length.
        length = file.read(2 if old else 4)
        header = length + file.read(min(int.from_bytes(length, "little"), MAX_HEADER_BYTES))
        read = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, by_column, dtype = read(io.BytesIO(header))
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise InputError("the .npy header is damaged or missing") from None
    if min(shape, default=0) < 0:
        raise InputError(f"the .npy header is damaged: it gives the shape {shape}")
    return shape, by_column, dtype


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Reads a .npy header, and returns the shape, the Fortran-order flag and the dtype."""
    header = any_header(file)
    if header[2].hasobject:
        raise InputError(
            "the file holds pickled objects, which are never loaded; save a plain array"
        )
    return header


def read_array(file: IO[bytes], size: int) -> Array:
    shape, _, dtype = read_header(file)
    claimed = math.prod(shape) * dtype.itemsize
    # An axis of length 0, or a dtype of size 0, must not hide the size of the other axes.
    if math.prod(max(length, 1) for length in (*shape, dtype.itemsize)) > MAX_BYTES:
        raise InputError(
            f"an array of shape {shape} and type {dtype} is over the limit of {MAX_BYTES >> 30} GiB"
        )
    if claimed > size - file.tell():
        raise InputError(f"the file is cut off: an array of shape {shape} needs {claimed} bytes")
    file.seek(0)
    try:
        return npy.read_array(file, allow_pickle=False)
    except MemoryError:
        raise InputError(
            f"an array of shape {shape} needs {claimed >> 20:,} MiB, which do not fit in memory"
        ) from None


def members_of(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """The arrays of a .npz file, by name."""
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    if len(members) < len(archive.infolist()):
        raise InputError("two arrays have the same name")
    return members
