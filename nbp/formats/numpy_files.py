"""NumPy's .npy and .npz files, read without pickle and sized before they are loaded."""

import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from nbp.algebra import gf2
from nbp.errors import InputError
from nbp.formats.matrix import Matrix
from nbp.formats.text import MAX_BYTES, require_size
from nbp.values import Array

MAGIC = npy.MAGIC_PREFIX


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, Fortran order and type of the array that follows."""
    try:
        old = npy.read_magic(file) == (1, 0)
        header = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    except (ValueError, SyntaxError, tokenize.TokenError):
        raise InputError("expected a .npy header, got a damaged or missing one") from None
    if header[2].hasobject:
        raise InputError(
            "the file holds pickled objects, which are never loaded; save a plain array"
        )
    return header


def _array(file: IO[bytes], size: int) -> Array:
    shape, _, dtype = read_header(file)
    if len(shape) == 2 and min(shape):
        require_size(shape[0], shape[1])
    claimed = math.prod(shape) * dtype.itemsize
    if claimed > MAX_BYTES:
        raise InputError(f"an array of shape {shape} is over the limit of {MAX_BYTES >> 30} GiB")
    if claimed > size - file.tell():
        raise InputError(f"the file is cut off: an array of shape {shape} needs {claimed} bytes")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npy(path: Path) -> Matrix:
    with path.open("rb") as file:
        return Matrix(gf2.binary_matrix(_array(file, path.stat().st_size), "the array"))


def _sparse(arrays: dict[str, Array]) -> Matrix:
    layout = arrays["format"].astype(str).item()
    shape = tuple(map(int, arrays["shape"]))
    require_size(shape[0], shape[1], arrays["data"].size)
    if layout in ("csr", "csc", "bsr"):
        parts = arrays["data"], arrays["indices"], arrays["indptr"]
        matrix = getattr(sp, f"{layout}_matrix")(parts, shape=shape)
        matrix.check_format(full_check=True)
    elif layout == "coo":
        where = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
        matrix = sp.coo_matrix((arrays["data"], tuple(where)), shape=shape)
    else:
        matrix = sp.dia_matrix((arrays["data"], arrays["offsets"]), shape=shape)
    return Matrix(gf2.binary_matrix(matrix, "the sparse matrix"))


def read_npz(path: Path) -> Matrix | dict[str, Matrix]:
    """A SciPy sparse matrix, a lone array, or the arrays hx and hz in any case."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {m.filename.removesuffix(".npy").lower(): m for m in archive.infolist()}
            if len(members) < len(archive.infolist()):
                raise InputError("two arrays have names that differ only in case")

            def load(name: str) -> Array:
                with archive.open(members[name]) as file:
                    return _array(file, members[name].file_size)

            if {"format", "shape", "data"} <= set(members):
                return _sparse({name: load(name) for name in members})
            names = [name for name in ("hx", "hz") if name in members]
            if len(names) == 2:
                return {name: Matrix(gf2.binary_matrix(load(name), name)) for name in names}
            if len(members) == 1:
                return Matrix(gf2.binary_matrix(load(*members), "the array"))
            raise InputError(f"expected arrays named hx and hz, got {', '.join(members) or 'none'}")
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        IndexError,
        TypeError,
        RuntimeError,
    ) as error:
        raise InputError(f"the .npz file is damaged or cut off ({error})") from None
