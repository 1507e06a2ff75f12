"""Reads a code from a user's files, detecting the format from the content.

An ambiguous file has several interpretations, such as an alist as written or transposed.
"""

import bz2
import gzip
import lzma
import os
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2, pauli
from nbp.codes.stabilizer import Entry, StabilizerCode
from nbp.errors import InputError
from nbp.formats import npy, text
from nbp.formats.codes import code_text, matlab, numpy_files
from nbp.formats.codes.matrix import FileContents, ParsedMatrix
from nbp.formats.codes.named import SUBSYSTEM
from nbp.formats.codes.rows import GF4
from nbp.values import Sparse, flag

COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
SINGLE_MATRIX_HINT = (
    "a single binary matrix is read as [X | Z]; for a CSS code give both hx and hz, and for a "
    "classical code use nbp.ErrorModel.from_matrices"
)


def _copy(source: IO[bytes], target: Path) -> None:
    with target.open("wb") as file:
        while piece := source.read(1 << 20):
            if file.tell() + len(piece) > text.MAX_BYTES:
                raise InputError(
                    f"the file's content is over the limit of {text.MAX_BYTES >> 30} GiB"
                )
            if piece.strip(b"\0"):
                file.write(piece)
            else:
                # Zeros become a hole in a sparse file, using no disk space.
                file.seek(len(piece), os.SEEK_CUR)
        file.truncate()


def _read_file(path: Path, name: str) -> FileContents:
    with path.open("rb") as file:
        start = file.read(128)
    ending = Path(name).suffix.lower()
    if start.startswith(npy.MAGIC):
        return numpy_files.read_npy(path)
    if start[:2] == b"PK":
        return numpy_files.read_npz(path)
    if start[126:] in matlab.MARKS and b"\0" in start or (ending == ".mat" and b"\0\0" in start):
        return matlab.read(path)
    return code_text.read(path, ending)


def _read_any(path: Path) -> FileContents:
    """Returns the contents of a file, which may be compressed or may be a pipe.

    The readers go through a file more than once, so such input is first copied to a temporary file.
    """
    with path.open("rb") as file:
        start = file.peek(6)
        opener = next((how for magic, how in COMPRESSIONS.items() if start.startswith(magic)), None)
        if opener is None and path.is_file():
            return _read_file(path, path.name)
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "content")
            try:
                _copy(file if opener is None else opener(file), copy)
            except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
                if getattr(error, "errno", None):
                    raise
                raise InputError(f"the compressed file is damaged or cut off ({error})") from None
            return _read_file(copy, path.name if opener is None else path.stem)


def read_contents(path: Path) -> FileContents:
    try:
        return _read_any(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path}: the file is too large for the available memory") from None
    # Besides `InputError`, this covers NumPy's and SciPy's errors for a bad file.
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _css_matrix(path: Path, name: str) -> tuple[ParsedMatrix, int | None]:
    found = read_contents(path)
    matrix = getattr(found, name) or found.whole or found.hx or found.hz
    assert matrix is not None
    return matrix, found.n


def _binary(matrix: ParsedMatrix, name: str) -> ParsedMatrix:
    """Returns `matrix` as bits, even if it was written as Paulis. `name` is "hx" or "hz"."""
    if not matrix.paulis:
        return matrix
    if not np.isin(matrix.entries.data, (0, 1 if name == "hx" else 2)).all():
        raise InputError(f"expected {name} alone, got a whole code; pass it as the only file")
    return matrix._replace(entries=matrix.entries.astype(bool), paulis=False)


def _on_qubits(matrices: list[ParsedMatrix], n: int | None) -> list[ParsedMatrix]:
    """Returns the matrices with exactly one column for each qubit.

    Only matrices whose file lists qubit indices are changed. The indices may count from 0 or from
    1, and a file in which that is ambiguous is rejected. `n` is the number of qubits, if the file
    states it.
    """
    listed = [matrix.entries for matrix in matrices if matrix.indexed]
    if not listed:
        return matrices
    n = next((matrix.entries.shape[1] for matrix in matrices if not matrix.indexed), n)
    used = np.concatenate([entries.indices for entries in listed])
    lowest = int(used.min())
    highest = int(used.max())
    if lowest > 0 and n is None:
        raise InputError(
            f"no check names qubit 0, so the indices may count from 1 ({highest} qubits) or from 0 "
            f"({highest + 1} qubits); count from 0, or state n on a first line like n = {highest}"
        )
    if lowest > 0 and n is not None and highest < n:
        raise InputError(
            f"no check names qubit 0 or qubit {n}, so the indices may count from 0 or from 1; "
            f"write each check in full, as a Pauli string or a row of bits on all {n} qubits"
        )
    first = 1 if lowest > 0 else 0
    n = highest + 1 if n is None else n
    if highest - first >= n:
        raise InputError(
            f"the code has {n} qubits, but its checks use the qubit indices {lowest} to {highest}"
        )
    text.require_size(1, 2 * n)

    def placed(entries: Sparse) -> Sparse:
        moved = sp.csr_matrix(
            (entries.data, entries.indices - first, entries.indptr), (entries.shape[0], n)
        )
        moved.eliminate_zeros()
        return moved

    return [m._replace(entries=placed(m.entries)) if m.indexed else m for m in matrices]


def _interpretations(matrix: ParsedMatrix) -> list[Sparse]:
    if matrix.may_be_transposed:
        return [matrix.entries, matrix.entries.T]
    return [matrix.entries]


def _from_gauge(interpretations: list[Sparse]) -> StabilizerCode:
    """Returns the subsystem code of the gauge operators, which must be unambiguous.

    Gauge operators need not commute, so commutation cannot show which interpretation is right.
    """
    if len(interpretations) != 1:
        raise InputError(
            "the gauge operators differ in their number of qubits, or their file format is "
            "ambiguous; save them as Pauli strings, or as two matrices in .txt or .npz files"
        )
    return StabilizerCode.from_gauge(interpretations[0])


def _from_pair(hx: ParsedMatrix, hz: ParsedMatrix, gauge: bool) -> StabilizerCode:
    pairs = [
        (x, z)
        for x in _interpretations(hx)
        for z in _interpretations(hz)
        if x.shape[1] == z.shape[1]
    ]
    if gauge:
        return _from_gauge([sp.block_diag(pair) for pair in pairs])
    valid = [(x, z) for x, z in pairs if not gf2.multiply(x, z.T).nnz]
    if len(valid) > 1:
        codes = [StabilizerCode.from_css(*pair) for pair in valid]
        useful = [code for code in codes if code.k] or codes
        if not all(useful[0].same_checks(code) for code in useful):
            raise InputError(
                f"the alists commute both as written and transposed, giving {useful[0].n} or "
                f"{useful[-1].n} qubits; save them in a format whose orientation is unambiguous, "
                "such as .npz"
            )
        return useful[0]
    # If no interpretation commutes, the one with the most qubits is the likeliest. `from_css` then
    # raises an error that names its anticommuting rows.
    widest = sorted(pairs, key=lambda pair: -pair[0].shape[1])
    return StabilizerCode.from_css(*(valid or widest or [(hx.entries, hz.entries)])[0])


def _from_bits(matrix: ParsedMatrix, gauge: bool) -> StabilizerCode:
    entries = matrix.entries.tocsr()
    width = entries.shape[1]
    if width % 2:
        raise InputError(f"expected an even width, got {width} columns ({SINGLE_MATRIX_HINT})")
    if matrix.bar not in (None, width // 2):
        raise InputError(
            f"expected the | after {width // 2} columns, got it after {matrix.bar} "
            f"({SINGLE_MATRIX_HINT})"
        )
    interpretations = [entries]
    if matrix.interleaved:
        interpretations.append(entries[:, np.arange(width).reshape(-1, 2).T.ravel()])
    if gauge:
        return _from_gauge(interpretations)
    valid = [rows for rows in interpretations if not pauli.anticommute(rows, rows).nnz]
    if len(valid) == 2 and (valid[0] != valid[1]).nnz:
        raise InputError(
            "the checks commute both as [X | Z] and with X and Z columns interleaved; "
            "save the code as Pauli strings, as a complex matrix, or as hx and hz"
        )
    try:
        return StabilizerCode((valid or interpretations)[0])
    except InputError as error:
        raise InputError(f"{error} ({SINGLE_MATRIX_HINT})") from None


def _code_of(found: FileContents, gauge: bool) -> StabilizerCode:
    if found.hx is not None and found.hz is not None:
        hx, hz = _on_qubits([found.hx, found.hz], found.n)
        return _from_pair(_binary(hx, "hx"), _binary(hz, "hz"), gauge)
    matrix = found.whole or found.hx or found.hz
    assert matrix is not None
    if matrix.paulis:
        rows = pauli.sparse_bits(_on_qubits([matrix], found.n)[0].entries)
        return _from_gauge([rows]) if gauge else StabilizerCode(rows)
    if found.whole is None:
        raise InputError(
            f"the file holds {'hx' if found.hz is None else 'hz'} alone; give both hx and hz"
        )
    if matrix.indexed:
        other = f"; or, {GF4}" if matrix.entries.shape[1] <= 4 else ""
        raise InputError(
            "lists of qubit indices do not say whether a check is X-type or Z-type, so give both "
            f"hx and hz{other}"
        )
    return _from_bits(matrix, gauge)


def _checked(found: FileContents, gauge: bool) -> StabilizerCode:
    try:
        code = _code_of(found, gauge)
    except InputError as error:
        if "do not commute" not in str(error):
            raise
        raise InputError(
            f"{error}; if these are gauge operators, add code.gauge=true, or gauge=True in Python"
        ) from None
    text.require_size(code.m, 2 * code.n)
    if found.n not in (None, code.n):
        raise InputError(
            f"the file states n = {found.n}, but its checks are on {code.n} qubits "
            f"({SINGLE_MATRIX_HINT})"
        )
    if found.k is not None and found.k != code.k:
        raise InputError(
            f"the file states k = {found.k}, but its checks give k = {code.k}; {SUBSYSTEM}"
        )
    return code


def read_code(
    path: str | os.PathLike[str],
    hz_path: str | os.PathLike[str] | None = None,
    *,
    gauge: bool = False,
) -> StabilizerCode:
    """Reads a code from one file, or a CSS code from two. docs/your-code.md lists the formats.

    Args:
        path: The file with the whole code, or with the X-type checks hx.
        hz_path: The file with the Z-type checks hz, if `path` holds hx.
        gauge: Whether the rows are the gauge operators of a subsystem code. nbp then derives the
            stabilizers and the bare logical operators, as `StabilizerCode.from_gauge` does.

    Returns:
        The code, named after the first file. An ambiguous file is rejected.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "four.json")
        ...     _ = path.write_text('["XXXX", "ZZZZ"]')
        ...     read_code(path)
        four [[4, 2]]
    """
    given = [path] if hz_path is None else [path, hz_path]
    if not all(isinstance(name, str | os.PathLike) for name in given):
        raise InputError(
            f"expected file names, got {type(path).__name__} and {type(hz_path).__name__}"
        )
    flag(gauge, "gauge")
    paths = [Path(name).expanduser() for name in given]
    if hz_path is None:
        found = read_contents(paths[0])
    else:
        hx, n = _css_matrix(paths[0], "hx")
        hz, other_n = _css_matrix(paths[1], "hz")
        found = FileContents(hx=hx, hz=hz, n=n or other_n)
    try:
        code = _checked(found, gauge)
    except InputError as error:
        raise InputError(f"{' and '.join(map(str, paths))}: {error}") from None
    return code.listed(paths[0].stem, Entry())
