"""Merges the errors that flip the same detectors and observables.

An error's *symptom* is the set of detectors and observables that it flips. The merged errors are
put in a canonical order, which does not depend on the order of the errors in a file. A *chance* is
a probability p, and a *cost* is the log-likelihood ratio Λ = ln((1 − p) / p), in nats.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from nbp.algebra import gf2
from nbp.values import Array, Sparse

MAX_COST = 40.0  # Nats. The cost of an error to which per-shot priors give probability 0.


def mixed(numbers: Array) -> Array:
    """Returns a 64-bit hash of each number (the SplitMix64 generator's output function)."""
    words = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(words ^ (words >> np.uint64(31)))


def row_hashes(rows: Sparse) -> Array:
    """Returns a 64-bit hash of each row. The hash of a sum of rows is the XOR of their hashes."""
    return gf2.row_words(rows, mixed(np.arange(rows.shape[1])))


def distinct_rows(rows: Sparse) -> tuple[Sparse, Array]:
    """Returns the distinct rows, and for each given row its index among them.

    No row may be empty. The distinct rows are sorted by their first column, and then by their hash.
    """
    _, first, inverse = np.unique(row_hashes(rows), return_index=True, return_inverse=True)
    order = np.argsort(rows.indices[rows.indptr[first]], kind="stable")
    return rows[first[order]], np.argsort(order)[inverse]


def odd_chances(groups: Sparse, chances: Array) -> Array:
    """Returns, for each row of `groups`, the probability that an odd number of its errors occur.

    `groups` is (groups, errors), and `chances` is (..., errors). Probabilities are capped at 1/2.
    """
    logs = np.log1p(-2 * np.minimum(chances.astype(np.float64), 0.5 - 1e-12))
    return np.asarray(-np.expm1(groups @ logs.T).T / 2)


def costs_of(chances: Array) -> Array:
    chances = np.maximum(chances, np.exp(-MAX_COST))
    return np.ascontiguousarray(np.log1p(-chances) - np.log(chances), np.float32)


@dataclass(frozen=True, eq=False)
class Merged:
    """The distinct errors of a problem: errors with the same symptom are merged into one.

    Errors that flip no detector are left out. An error with p > 1/2 is assumed to have occurred,
    and its absence, with probability 1 − p, is treated as the error.
    """

    symptoms: Sparse  # (distinct errors, detectors + observables)
    detectors: int
    # (distinct errors, the problem's errors). A row lists the *members* of a distinct error, which
    # are the errors that were merged into it. The likeliest member comes first.
    members: Sparse

    @classmethod
    def of(cls, symptoms: Sparse, detectors: int, priors: Array) -> "Merged":
        """Merges the rows of `symptoms`. Errors of probability 0 or 1 are left out as well."""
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
        """The (distinct errors, detectors) matrix: the symptoms without the observables."""
        return self.symptoms[:, : self.detectors]

    def chances(self, priors: Array) -> Array:
        """Returns the probability of each distinct error, from (..., the problem's errors) priors.

        A distinct error occurs when an odd number of its members do.
        """
        return odd_chances(self.members, np.minimum(priors, 1 - priors))

    def shared_out(self, chances: Array, priors: Array) -> Array:
        """Returns priors for the problem's errors that give the distinct errors these `chances`.

        The ln(1 − 2p) of a distinct error is the sum of the ln(1 − 2p) of its members. Starting
        from `priors`, all terms of that sum are scaled by the same factor. An error that is a
        member of no distinct error keeps its prior.
        """
        doubts = np.minimum(np.minimum(priors, 1 - priors), 0.5 - 1e-12)
        growth = np.log1p(-2 * np.minimum(chances, 0.5 - 1e-12)) / np.log1p(
            -2 * self.chances(priors)
        )
        changed = -np.expm1(np.log1p(-2 * doubts) * (self.members.T @ growth)) / 2
        changed = np.where(priors > 0.5, 1 - changed, changed)
        return np.where(self.members.getnnz(axis=0) > 0, changed, priors)

    def costs(self, priors: Array) -> Array:
        """Returns Λ = ln((1 − p) / p) of each distinct error, as float32."""
        return costs_of(self.chances(priors))
