"""Code symmetries: permutations of the 2n columns that map checks to checks.

Entry c of a symmetry is the column that column c moves to.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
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
    """The cyclic shift by `step` inside every run of `size` qubits."""
    index = np.arange(qubits)
    return on_qubits(index - index % size + (index + step) % size)


def apply(symmetry: Array, rows: Sparse) -> Sparse:
    """The images of sparse rows."""
    moved = sp.csr_matrix((rows.data, symmetry[rows.indices], rows.indptr), rows.shape, copy=True)
    moved.sort_indices()
    return moved


def row_keys(rows: Sparse) -> list[bytes]:
    """A hashable key for each row of a CSR matrix with sorted indices."""
    raw = rows.indices.astype(np.int32).tobytes()
    starts = (4 * rows.indptr).tolist()
    return [raw[start:stop] for start, stop in zip(starts, starts[1:], strict=False)]


def numbered(keys: Sequence[bytes]) -> list[tuple[bytes, int]]:
    """Each key with the count of its copies so far, which tells repeated rows apart."""
    copies: defaultdict[bytes, Iterator[int]] = defaultdict(count)
    return [(key, next(copies[key])) for key in keys]


def row_images(symmetry: Array, rows: Sparse) -> Array:
    """The index of each row's image, or -1 where that is not among the rows."""
    index = {key: row for row, key in enumerate(numbered(row_keys(rows)))}
    images = numbered(row_keys(apply(symmetry, rows)))
    return np.array([index.get(key, -1) for key in images], np.int64)


def orbits(size: int, images: Sequence[Array]) -> Array:
    """Orbit labels under maps of range(size), numbered by first appearance; -1 is no image."""
    source = np.tile(np.arange(size), len(images) + 1)
    target = np.concatenate([np.arange(size), *images])
    known = target >= 0
    links = sp.coo_matrix((np.ones(known.sum()), (source[known], target[known])), (size, size))
    labels = connected_components(links, directed=False)[1]
    first = np.unique(labels, return_index=True)[1]
    return np.asarray(np.argsort(np.argsort(first))[labels])


def find_shifts(checks: Sparse) -> list[Array]:
    """The longest block-cyclic shift that preserves the checks, if there is one."""
    qubits = checks.shape[1] // 2
    for size in range(qubits, 2, -1):
        if qubits % size == 0:
            shift = block_shift(qubits, size)
            if (row_images(shift, checks) >= 0).all():
                return [shift]
    return []
