"""Splits the detectors into *sectors*, such as X and Z, without using coordinates.

Observables are treated like detectors here, so each observable belongs to one sector. A *symptom*
is the set of detectors and observables that an error flips.
"""

from collections import Counter

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from nbp.algebra import gf2
from nbp.graph.merging import Merged, row_hashes
from nbp.jit import kernel
from nbp.values import Array, Sparse


@kernel
def _unions(first: Array, weight: Array, hashes: Array, order: Array) -> Array:
    """Flags the errors whose symptom is the disjoint union of the symptoms of two other errors.

    `first` is each error's first detector, and must be ascending. `weight` is each error's number
    of detectors, and `order` sorts the symptoms' `hashes`.
    """
    ranked = hashes[order]
    found = np.zeros(len(first), np.bool_)
    start = 0
    for error in range(len(first)):
        if first[error] != first[start]:
            start = error
        part = start
        while part < len(first) and first[part] == first[error] and not found[error]:
            if weight[part] < weight[error]:
                rest = hashes[error] ^ hashes[part]
                low = 0
                high = len(ranked) - 1
                while low < high:
                    middle = (low + high) // 2
                    if ranked[middle] < rest:
                        low = middle + 1
                    else:
                        high = middle
                disjoint = weight[part] + weight[order[low]] == weight[error]
                found[error] = ranked[low] == rest and disjoint
            part += 1
    return found


def indivisible(merged: Merged) -> Sparse:
    """Returns the symptoms that are not the disjoint union of two other symptoms."""
    symptoms = merged.symptoms
    first = symptoms.indices[symptoms.indptr[:-1]].astype(np.int64)
    weight = merged.checks.getnnz(axis=1).astype(np.int64)
    hashes = row_hashes(symptoms)
    return symptoms[~_unions(first, weight, hashes, np.argsort(hashes))]


def _joined_fragments(merged: Merged, sectors: Array, chances: Array) -> Array:
    """Returns `sectors` with stray fragments joined to the sector that they belong to.

    Near a boundary, an error on two detectors can be the union of two errors on one detector each.
    The error then does not link its detectors, and some are left as small sectors of their own.

    Call the most detectors that one error flips within a sector the sector's *degree*. Two sectors
    that share errors are joined if the joined sector's degree is at most the larger of their own
    degrees, or at most 2.
    """
    count = int(sectors.max()) + 1
    weights = (merged.checks.astype(np.int64) @ gf2.selection(sectors[: merged.detectors], count)).T
    touched = weights.astype(bool).astype(np.float64)
    shared = sp.triu(touched @ sp.diags(chances) @ touched.T, 1).tocoo()
    weights = weights.tocsr()
    parts = {}
    for sector in np.union1d(shared.row, shared.col):
        span = slice(weights.indptr[sector], weights.indptr[sector + 1])
        sizes = zip(weights.indices[span].tolist(), weights.data[span].tolist(), strict=True)
        parts[sector] = Counter(dict(sizes))
    heaviest = {sector: max(2, *sizes.values()) for sector, sizes in parts.items()}
    home = np.arange(count)
    for pair in np.argsort(-shared.data, kind="stable"):
        ends = home[shared.row[pair]], home[shared.col[pair]]
        small, large = sorted(ends, key=lambda sector: len(parts[sector]))
        limit = max(heaviest[small], heaviest[large])
        fits = (size + parts[large][error] <= limit for error, size in parts[small].items())
        if small != large and all(fits):
            parts[large].update(parts.pop(small))
            heaviest[large] = limit
            home[home == small] = large
    return np.asarray(np.unique(home[sectors], return_inverse=True)[1])


def find_sectors(merged: Merged, pieces: Sparse, chances: Array) -> Array:
    """Returns the sector of each detector and observable.

    Each row of `pieces` is a set of detectors and observables that must lie in the same sector.
    """
    entries = pieces.tocoo()
    firsts = pieces.indices[pieces.indptr[entries.row]]
    links = sp.coo_matrix(
        (entries.data.astype(bool), (firsts, entries.col)), (pieces.shape[1],) * 2
    )
    sectors = connected_components(links, directed=False)[1]
    return _joined_fragments(merged, sectors, chances)
