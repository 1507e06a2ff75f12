"""NumPy's .npy and .npz files, read without pickle and sized before they are loaded."""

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
# What a damaged archive raises. One flipped bit can make it encrypted, or of another compression.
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
        return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError("expected a .npy header, got a damaged or missing one") from None


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, Fortran order and type of the array that follows."""
    header = any_header(file)
    if header[2].hasobject:
        raise InputError(
            "the file holds pickled objects, which are never loaded; save a plain array"
        )
    return header


def read_array(file: IO[bytes], size: int) -> Array:
    shape, _, dtype = read_header(file)
    claimed = math.prod(shape) * dtype.itemsize
    if claimed > MAX_BYTES:
        raise InputError(f"an array of shape {shape} is over the limit of {MAX_BYTES >> 30} GiB")
    if claimed > size - file.tell():
        raise InputError(f"the file is cut off: an array of shape {shape} needs {claimed} bytes")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def members_of(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """The arrays of a .npz file, by name."""
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    if len(members) < len(archive.infolist()):
        raise InputError("two arrays have the same name")
    return members
