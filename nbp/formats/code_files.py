"""Codes from users' files. The format is told from the content."""

import os
from itertools import chain, islice
from pathlib import Path

import numpy as np

from nbp.algebra import gf2, pauli
from nbp.codes.stabilizer import StabilizerCode, Structure
from nbp.codes.symmetry import find_shifts
from nbp.errors import InputError
from nbp.formats import alist, dense, matrix_market, numpy_files, text
from nbp.formats.matrix import Matrix
from nbp.values import Sparse


def _read_text(path: Path) -> Matrix:
    head = list(islice(text.raw_lines(path), 50))
    first, lines = dense.skip_titles(text.lines(path))
    if path.suffix.lower() == ".mtx" or any("%matrixmarket" in line.lower() for line in head):
        return matrix_market.read([line for line in head if "%" in line], lines)
    if dense.is_paulis(first):
        return dense.read_paulis(lines)
    two = list(islice(lines, 2))
    lines = chain(two, lines)
    if not first.numeric and dense.is_paulis(two[-1]):
        return dense.read_paulis(lines)
    sized = first.numeric and len(first.text.split()) == 2 and first.numbers().max() > 1
    return (
        alist.read(lines) if sized or path.suffix.lower() == ".alist" else dense.read_table(lines)
    )


def read_matrix(path: Path) -> Matrix | dict[str, Matrix]:
    """The matrix in a file, or hx and hz where it holds both."""
    try:
        with path.open("rb") as file:
            start = file.read(6)
        if start == numpy_files.MAGIC:
            return numpy_files.read_npy(path)
        return numpy_files.read_npz(path) if start[:2] == b"PK" else _read_text(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _side(path: Path, name: str) -> Matrix:
    found = read_matrix(path)
    matrix = found[name] if isinstance(found, dict) else found
    if not matrix.paulis:
        return matrix
    if (matrix.entries.data != (1 if name == "hx" else 2)).any():
        raise InputError(
            f"{path}: expected {name} alone, got a whole code; pass it as the only file"
        )
    return Matrix(matrix.entries.astype(bool))


def _from_pair(hx: Matrix, hz: Matrix) -> StabilizerCode:
    def readings(matrix: Matrix) -> list[Sparse]:
        return [matrix.entries, matrix.entries.T][: 1 + matrix.either_way]

    pairs = [(x, z) for x in readings(hx) for z in readings(hz) if x.shape[1] == z.shape[1]]
    valid = [(x, z) for x, z in pairs if not gf2.multiply(x, z.T).nnz]
    if len(valid) > 1:
        codes = [StabilizerCode.from_css(*pair) for pair in valid]
        if len(useful := [code for code in codes if code.k] or codes) == 1:
            return useful[0]
        if not all(useful[0].same_checks(code) for code in useful):
            raise InputError(
                f"the alists commute both as written and transposed, giving {useful[0].n} or "
                f"{useful[-1].n} qubits; save them in a format that fixes the rows, such as .npz"
            )
        return useful[0]
    # With no valid reading, the widest is the likeliest, and its error names the rows.
    widest = sorted(pairs, key=lambda pair: -pair[0].shape[1])
    return StabilizerCode.from_css(*(valid or widest or [(hx.entries, hz.entries)])[0])


def _from_whole(matrix: Matrix) -> StabilizerCode:
    if matrix.paulis:
        return StabilizerCode(pauli.sparse_bits(matrix.entries))
    entries = matrix.entries.tocsr()
    advice = "a lone binary matrix is read as [X | Z]; for a CSS code give both hx and hz"
    if entries.shape[1] % 2:
        raise InputError(f"expected an even width, got {entries.shape[1]} columns ({advice})")
    readings = [entries]
    if matrix.interleaved:
        readings.append(entries[:, np.arange(entries.shape[1]).reshape(-1, 2).T.ravel()])
    valid = [rows for rows in readings if not pauli.anticommute(rows, rows).nnz]
    if len(valid) == 2 and (valid[0] != valid[1]).nnz:
        raise InputError(
            "the checks commute both as [X | Z] and with X and Z columns interleaved; "
            "save the code as Pauli strings, as a complex matrix, or as hx and hz"
        )
    try:
        return StabilizerCode((valid or readings)[0])
    except ValueError as error:
        raise InputError(f"{error} ({advice})") from None


def read_code(
    path: str | os.PathLike[str], hz_path: str | os.PathLike[str] | None = None
) -> StabilizerCode:
    """The code in one file, or the CSS code with hx in `path` and hz in `hz_path`.

    Formats: alist, Matrix Market, .npy, .npz, dense text or CSV, and Pauli strings.
    """
    given = [path] if hz_path is None else [path, hz_path]
    if not all(isinstance(name, str | os.PathLike) for name in given):
        raise InputError(
            f"expected file names, got {type(path).__name__} and {type(hz_path).__name__}"
        )
    paths = [Path(name).expanduser() for name in given]
    found = (
        read_matrix(paths[0])
        if hz_path is None
        else {"hx": _side(paths[0], "hx"), "hz": _side(paths[1], "hz")}
    )
    try:
        code = _from_pair(**found) if isinstance(found, dict) else _from_whole(found)
        text.require_size(code.m, 2 * code.n)
    except ValueError as error:
        raise InputError(f"{' and '.join(map(str, paths))}: {error}") from None
    structure = Structure(find_shifts(code.symplectic))
    return StabilizerCode(code.symplectic, name=paths[0].stem, structure=structure)
