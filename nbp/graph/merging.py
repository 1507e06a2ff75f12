"""The distinct errors of a problem, in an order that their order in a file cannot change."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from nbp.algebra import gf2
from nbp.values import Array, Sparse

MAX_COST = 40.0  # Of an error that a shot's own priors rule out.


def mixed(numbers: Array) -> Array:
    """A well-scrambled 64-bit word for each number (the SplitMix64 generator's output function)."""
    words = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(words ^ (words >> np.uint64(31)))


def row_hashes(rows: Sparse) -> Array:
    """A word for each row. The hash of a sum of rows is the XOR of their hashes."""
    return gf2.row_words(rows, mixed(np.arange(rows.shape[1])))


def distinct_rows(rows: Sparse) -> tuple[Sparse, Array]:
    """The distinct non-empty rows, by first column and then by hash, and each row's place there."""
    _, first, inverse = np.unique(row_hashes(rows), return_index=True, return_inverse=True)
    order = np.argsort(rows.indices[rows.indptr[first]], kind="stable")
    return rows[first[order]], np.argsort(order)[inverse]


def odd_chances(groups: Sparse, chances: Array) -> Array:
    """The chance that an odd number of each row's errors happen, from (..., errors) up to 1/2."""
    logs = np.log1p(-2 * np.minimum(chances.astype(np.float64), 0.5 - 1e-12))
    return np.asarray(-np.expm1(groups @ logs.T).T / 2)


def costs_of(chances: Array) -> Array:
    chances = np.maximum(chances, np.exp(-MAX_COST))
    return np.ascontiguousarray(np.log1p(-chances) - np.log(chances), np.float32)


@dataclass(frozen=True, eq=False)
class Merged:
    """Errors with one symptom count as one, and those that no detector sees are left out.

    An error that is likelier than not is taken to have happened, and its absence is the error.
    """

    symptoms: Sparse  # (distinct errors, detectors + observables)
    detectors: int
    members: Sparse  # (distinct errors, the problem's errors); each row starts with its likeliest.

    @classmethod
    def of(cls, symptoms: Sparse, detectors: int, priors: Array) -> "Merged":
        """Errors of probability 0 or 1 are left out as well."""
        doubt = np.minimum(priors, 1 - priors)
        seen = symptoms[:, :detectors].getnnz(axis=1) > 0
        kept = np.flatnonzero(seen & (doubt > 0))
        distinct, place = distinct_rows(symptoms[kept])
        order = np.lexsort((-doubt[kept], place))
        starts = np.searchsorted(place[order], np.arange(distinct.shape[0] + 1))
        entries = np.ones(len(kept)), kept[order], starts
        return cls(distinct, detectors, csr_matrix(entries, (distinct.shape[0], len(priors))))

    @property
    def checks(self) -> Sparse:
        """(distinct errors, detectors)."""
        return self.symptoms[:, : self.detectors]

    def chances(self, priors: Array) -> Array:
        """The chance of an odd number of each error's members, from (..., errors) priors."""
        return odd_chances(self.members, np.minimum(priors, 1 - priors))

    def shared_out(self, chances: Array, priors: Array) -> Array:
        """Priors that give these `chances`. An error's members keep their shares of it."""
        doubts = np.minimum(np.minimum(priors, 1 - priors), 0.5 - 1e-12)
        growth = np.log1p(-2 * np.minimum(chances, 0.5 - 1e-12)) / np.log1p(
            -2 * self.chances(priors)
        )
        changed = -np.expm1(np.log1p(-2 * doubts) * (self.members.T @ growth)) / 2
        changed = np.where(priors > 0.5, 1 - changed, changed)
        return np.where(self.members.getnnz(axis=0) > 0, changed, priors)

    def costs(self, priors: Array) -> Array:
        """Λ = ln((1 − p) / p) of each distinct error, as float32."""
        return costs_of(self.chances(priors))
