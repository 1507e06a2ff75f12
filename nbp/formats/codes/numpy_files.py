"""Check matrices in NumPy's .npy and .npz files."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.errors import InputError
from nbp.formats import npy
from nbp.formats.codes import named, rows
from nbp.formats.codes.matrix import FileContents, ParsedMatrix
from nbp.formats.text import require_size
from nbp.values import Array

TOO_LARGE = "the matrix does not fit in memory; save it with scipy.sparse.save_npz"


def _array(file: IO[bytes], size: int) -> Array:
    shape, _, dtype = npy.read_header(file)
    if len(shape) == 2 and min(shape):
        require_size(shape[0], shape[1])
    # Each row takes memory when it is parsed, even if the row is empty.
    elif shape and (dtype.kind in "US" or 0 in shape):
        require_size(max(math.prod(max(length, 1) for length in shape[:-1]), shape[0]), 1)
    file.seek(0)
    return npy.read_array(file, size)


def matrix_of(array: Any, n: int | None) -> ParsedMatrix:
    """Returns the matrix in an array, which holds dense or sparse bits, or Pauli strings."""
    if sp.issparse(array):
        array = array.tocsr()
    elif array.dtype.kind in "US":
        return rows.of_value(array.astype(str).tolist(), n)
    values = array.data if sp.issparse(array) else array
    if values.dtype.kind in "uif" and values.size and values.max() in (2, 3):
        raise InputError(f"expected 0 or 1, got {values.max():g}; {rows.GF4}")
    return ParsedMatrix(gf2.binary_matrix(array, "the array"))


def read_npy(path: Path) -> FileContents:
    try:
        with path.open("rb") as file:
            return FileContents(matrix_of(_array(file, path.stat().st_size), None))
    except MemoryError:
        raise InputError(TOO_LARGE) from None


def _sparse(arrays: dict[str, Array]) -> ParsedMatrix:
    layout = arrays["format"].astype(str).item()
    shape = tuple(map(int, arrays["shape"]))
    require_size(shape[0], shape[1], arrays["data"].size)
    if layout in ("csr", "csc", "bsr"):
        parts = arrays["data"], arrays["indices"], arrays["indptr"]
        sizes = np.array(shape) // (parts[0].shape[1:] if layout == "bsr" else 1)
        gf2.require_compressed(parts[2], parts[1], *sizes[:: -1 if layout == "csc" else 1])
        matrix = getattr(sp, f"{layout}_matrix")(parts, shape=shape)
        matrix.check_format(full_check=True)
    elif layout == "coo":
        where = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
        matrix = sp.coo_matrix((arrays["data"], tuple(where)), shape=shape)
    else:
        matrix = sp.dia_matrix((arrays["data"], arrays["offsets"]), shape=shape)
    return matrix_of(matrix, None)


def _contents(archive: zipfile.ZipFile) -> FileContents:
    members = npy.members_of(archive)

    def load(name: str) -> Array:
        with archive.open(members[name]) as file:
            return _array(file, members[name].file_size)

    def matrix(name: str, n: int | None) -> ParsedMatrix:
        return matrix_of(load(name), n)

    if {"format", "shape", "data"} <= set(members):
        return FileContents(_sparse({name: load(name) for name in members}))
    entries = []
    sizes = {}
    for name, member in members.items():
        with archive.open(member) as file:
            shape, _, dtype = npy.any_header(file)
        if shape or dtype.hasobject:
            entries.append(named.NamedValue(name, partial(matrix, name), 0 in shape))
        elif dtype.kind in "uif":
            sizes[name] = load(name).item()
    return named.choose(entries, sizes)


def read_npz(path: Path) -> FileContents:
    """A SciPy sparse matrix, a lone array, or arrays with names like hx and hz."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _contents(archive)
    except MemoryError:
        raise InputError(TOO_LARGE) from None
    except (*npy.ZIP_FAULTS, KeyError, IndexError, TypeError) as error:
        raise InputError(f"the .npz file is damaged or cut off ({error})") from None
