"""Detectors that herald an erasure, and the problem that is left without them.

A herald's errors are one Pauli each on the erased qubits, with the herald. To BP they are a knot of
short cycles, and to matching they are no edges. But the herald only says that one of them has
happened. So one is taken as the *base*, each other becomes its difference from the base, and the
herald sets the priors of those differences, shot by shot.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.graph.merging import Merged, mixed, row_hashes
from nbp.values import Array, Sparse

MOST_ERRORS = 16  # Of one herald: the Paulis on two qubits.
EVEN = 0.49  # In place of 1/2, so that an answer with fewer errors is still a likelier one.


def _is_erasure(hashes: list[int], alone: int) -> bool:
    """Whether errors with these hashes are a group of Paulis, which may lack the identity."""
    paulis = {0, *(word ^ alone for word in hashes)}
    return all(one ^ other in paulis for one in paulis for other in paulis)


def _heralds_of(merged: Merged) -> Array:
    errors = merged.checks.T.tocsr()
    counts = errors.getnnz(axis=1)
    hashes = row_hashes(merged.symptoms)
    alone = mixed(np.arange(merged.detectors)).tolist()
    is_herald = np.zeros(merged.detectors, bool)
    for detector in np.flatnonzero((counts > 1) & (counts <= MOST_ERRORS)):
        own = errors.indices[errors.indptr[detector] : errors.indptr[detector + 1]]
        is_herald[detector] = _is_erasure(hashes[own].tolist(), alone[detector])
    is_shared = merged.checks @ is_herald.astype(np.int64) > 1
    is_herald &= errors @ is_shared.astype(np.int64) == 0
    # The end of a repetition code looks the same, and matching takes it as it is.
    touched = errors[is_herald].indices
    return np.flatnonzero(is_herald & (merged.checks[touched].getnnz(axis=1) > 2).any())


@dataclass(frozen=True, eq=False)
class Heralds:
    """The heralds of a problem. What is left of it has the same detectors, with these silent.

    Attributes:
        detectors: The heralds.
        base: For each herald, a fault that flips it.
        fault: For each error that is left, the fault that it was.
        herald: For each of those, its place in `detectors`, or -1.
    """

    detectors: Array
    base: Array
    fault: Array
    herald: Array

    @classmethod
    def of(cls, symptoms: Sparse, detectors: int, priors: Array) -> "Heralds | None":
        """None if the problem has none."""
        found = _heralds_of(Merged.of(symptoms, detectors, priors))
        if not len(found):
            return None
        flipped = symptoms[:, found].tocsr()
        if (flipped.getnnz(axis=1) > 1).any() or (priors[flipped.getnnz(axis=1) > 0] > 0.5).any():
            return None
        herald = np.full(len(priors), -1)
        herald[flipped.tocoo().row] = flipped.indices
        order = np.lexsort((symptoms.getnnz(axis=1), -priors, herald))
        base = order[herald[order].searchsorted(np.arange(len(found)))]
        fault = np.setdiff1d(np.arange(len(priors)), base)
        return cls(found, base, fault, herald[fault])

    def faults(self) -> Sparse:
        """(errors that are left, faults): what each is made of."""
        count = len(self.fault) + len(self.base)
        rows = np.flatnonzero(self.herald >= 0)
        ones = np.ones(len(rows), np.uint8)
        bases = sp.csr_matrix(
            (ones, (rows, self.base[self.herald[rows]])), (len(self.fault), count)
        )
        return gf2.mod2(gf2.selection(self.fault, count) + bases)

    def priors(self, fault_priors: Array, fired: Array) -> Array:
        """(shots, errors that are left), from (1 or shots, faults) and (shots, heralds) bits."""
        priors = np.repeat(fault_priors[:, self.fault], len(fired) // len(fault_priors), axis=0)
        own = np.flatnonzero(self.herald >= 0)
        chance = fault_priors[:, self.fault[own]]
        base = fault_priors[:, self.base[self.herald[own]]]
        is_fired = fired[:, self.herald[own]]
        with_it = chance * np.where(is_fired, 1 - base, base)
        without = (1 - chance) * np.where(is_fired, base, 1 - base)
        share = with_it / np.maximum(with_it + without, 1e-300)
        priors[:, own] = np.where(abs(share - 0.5) < 0.5 - EVEN, EVEN, share)
        return np.asarray(priors)
