"""MATLAB's .mat files, up to version 7."""

import math
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.errors import InputError
from nbp.formats.codes import named
from nbp.formats.codes.matrix import FileContents, ParsedMatrix
from nbp.formats.codes.numpy_files import matrix_of
from nbp.formats.text import MAX_BYTES, require_size

MARKS = (b"IM", b"MI")  # The byte-order marks, one of which ends the header of a .mat file.


def _matrix(value: Any, n: int | None) -> ParsedMatrix:
    if sp.issparse(value):
        require_size(value.shape[0], value.shape[1], value.nnz)
        if value.format == "csc":
            gf2.require_compressed(value.indptr, value.indices, *value.shape[::-1])
    elif value.dtype == object and all(np.size(cell) == 1 for cell in value.flat):
        value = np.array([np.ravel(cell)[0] for cell in value.flat])  # A cell array of strings.
    return matrix_of(value, n)


def _variables(path: Path) -> dict[str, Any]:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for name, shape, kind in scipy.io.whosmat(file):
            if kind != "sparse" and kind != "logical" and 8 * math.prod(shape) > MAX_BYTES:
                raise InputError(
                    f"{name}, of shape {shape}, is over the limit of {MAX_BYTES >> 30} GiB"
                )
            if len(shape) == 2 and min(shape) > 1:
                require_size(*shape)
        file.seek(0)
        loaded = scipy.io.loadmat(file)
    variables: dict[str, Any] = {}
    for name, value in loaded.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            variables |= {f"{name}.{field}": value[field].item() for field in value.dtype.names}
        elif not name.startswith("__"):
            variables[name] = value
    return variables


def read(path: Path) -> FileContents:
    try:
        variables = _variables(path)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(
            "MATLAB's version 7.3 (HDF5) format is not supported; save the file with save -v7"
        ) from None
    except Exception as error:  # SciPy can raise almost any exception on a damaged file.
        raise InputError(f"the .mat file is damaged or cut off ({error})") from None
    entries = []
    sizes = {}
    for name, value in variables.items():
        if math.prod(value.shape) != 1:
            entries.append(
                named.NamedValue(name, partial(_matrix, value), not math.prod(value.shape))
            )
        elif isinstance(value, np.ndarray) and value.dtype.kind in "uif":
            sizes[name] = value.item()
    return named.choose(entries, sizes)
