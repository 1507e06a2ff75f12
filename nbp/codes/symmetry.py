"""Code symmetries: permutations of the 2n columns that map checks to checks.

Entry c of a symmetry is the column that column c moves to. A partial symmetry, such as a
translation of a lattice with boundaries, has −1 for a column that has no image.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from nbp.values import Array, Sparse


def on_qubits(image: Array, *, hadamard: bool = False) -> Array:
    """The symmetry that moves qubit i to image[i], and exchanges X and Z if `hadamard`."""
    halves = [image, image + len(image)]
    return np.concatenate(halves[::-1] if hadamard else halves).astype(np.int64)


def block_shift(qubits: int, size: int, step: int = 1) -> Array:
    """Returns the symmetry that shifts each block of `size` qubits cyclically by `step`."""
    index = np.arange(qubits)
    return on_qubits(index - index % size + (index + step) % size)


def apply(symmetry: Array, rows: Sparse) -> Sparse:
    """Returns the sparse rows with their columns moved by `symmetry`.

    A partial symmetry adds one last column, for the entries of the columns that have no image.
    """
    columns = symmetry[rows.indices] % (rows.shape[1] + 1)  # A column with no image goes last.
    shape = rows.shape[0], rows.shape[1] + int((symmetry < 0).any())
    moved = sp.csr_matrix((rows.data, columns, rows.indptr), shape, copy=True)
    moved.sort_indices()
    return moved


def row_keys(rows: Sparse) -> list[bytes]:
    """A hashable key for each row of a CSR matrix with sorted indices."""
    raw = rows.indices.astype(np.int32).tobytes()
    starts = (4 * rows.indptr).tolist()
    return [raw[start:stop] for start, stop in zip(starts, starts[1:], strict=False)]


def numbered(keys: Sequence[bytes]) -> list[tuple[bytes, int]]:
    """Pairs each key with the number of equal keys before it, to tell repeated rows apart."""
    copies: defaultdict[bytes, Iterator[int]] = defaultdict(count)
    return [(key, next(copies[key])) for key in keys]


def row_images(symmetry: Array, rows: Sparse) -> Array:
    """Returns the index of the row that `symmetry` maps each row to, or −1 if there is none."""
    index = {key: row for row, key in enumerate(numbered(row_keys(rows)))}
    images = numbered(row_keys(apply(symmetry, rows)))
    return np.array([index.get(key, -1) for key in images], np.int64)


def orbits(size: int, images: Sequence[Array]) -> Array:
    """Returns the orbit label of each element of range(size) under the maps in `images`.

    A map has −1 for an element with no image. Orbits are numbered in order of first appearance.
    """
    source = np.tile(np.arange(size), len(images) + 1)
    target = np.concatenate([np.arange(size), *images])
    known = target >= 0
    links = sp.coo_matrix((np.ones(known.sum()), (source[known], target[known])), (size, size))
    labels = connected_components(links, directed=False)[1]
    first = np.unique(labels, return_index=True)[1]
    return np.asarray(np.argsort(np.argsort(first))[labels])


def entry_images(symmetry: Array, rows: Sparse) -> Array:
    """Returns the index of the image of each non-zero entry, or −1 where its row has no image."""
    row = np.repeat(np.arange(rows.shape[0], dtype=np.int64), np.diff(rows.indptr))
    image = row_images(symmetry, rows)[row]
    places = np.searchsorted(
        row * rows.shape[1] + rows.indices, image * rows.shape[1] + symmetry[rows.indices]
    )
    return np.where(image >= 0, places, -1)


def entry_orbits(rows: Sparse, symmetries: Sequence[Array]) -> Array:
    """Returns the orbit of each non-zero entry under whole or partial symmetries."""
    return orbits(rows.nnz, [entry_images(symmetry, rows) for symmetry in symmetries])


def keeping_edges_apart(checks: Sparse, symmetries: Iterable[Array]) -> list[Array]:
    """Returns a subset of the symmetries that keeps the edges of each check in distinct orbits.

    The symmetries are tried in order. Each is kept if, together with those already kept, it merges
    further orbits of edges without putting two edges of one check into the same orbit.
    """
    row = np.repeat(np.arange(checks.shape[0], dtype=np.int64), np.diff(checks.indptr))
    kept: list[Array] = []
    images: list[Array] = []
    orbit = np.arange(checks.nnz)
    column_orbit = np.arange(checks.shape[1])
    for symmetry in symmetries:
        is_whole = (symmetry >= 0).all()
        if is_whole and (column_orbit[symmetry] == column_orbit).all():
            continue
        image = entry_images(symmetry, checks)
        joined = orbits(checks.nnz, [*images, image])
        if joined.max() < orbit.max() and len(np.unique(row * checks.nnz + joined)) == checks.nnz:
            kept.append(symmetry)
            images.append(image)
            orbit = joined
            column_orbit = orbits(checks.shape[1], kept)
    return kept


def find_shifts(checks: Sparse) -> list[Array]:
    """Returns a list with one block-cyclic shift that preserves the checks, or an empty list.

    If several shifts preserve the checks, the shift with the longest blocks is chosen.
    """
    qubits = checks.shape[1] // 2
    for size in range(qubits, 2, -1):
        if qubits % size == 0:
            shift = block_shift(qubits, size)
            if (row_images(shift, checks) >= 0).all():
                return [shift]
    return []
