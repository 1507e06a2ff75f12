"""Finds the detectors that herald an erasure, and converts them into per-shot priors.

Each error of a herald flips the herald and applies one Pauli to the erased qubits. These errors
form many short cycles for BP, and they are not edges that matching could use. But the herald only
says that one of its errors has occurred. So one of them is chosen as the *base*, and each other
error is replaced by its difference from the base, which does not flip the herald. In each shot, the
herald's value then sets the priors of those differences.

A *fault* here is an error of the original model, before this replacement.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.graph.merging import Merged, mixed, row_hashes
from nbp.values import Array, Sparse

MOST_ERRORS = 16  # The most errors that one herald may have: the Paulis on two qubits.
# Priors between EVEN and 1 − EVEN are set to EVEN. At a prior of 1/2 an error would cost nothing,
# whereas at EVEN a correction with fewer errors is still the likelier.
EVEN = 0.49


def _is_erasure(hashes: list[int], alone: int) -> bool:
    """Tells whether a detector's errors, with that detector removed, form a group of Paulis.

    The identity may be missing. `hashes` are those of the errors' symptoms, and `alone` is the hash
    of the detector by itself.
    """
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
    # The end of a repetition code also passes these tests, and matching can decode it unchanged. So
    # heralds are reported only if one of their errors flips more than two detectors.
    touched = errors[is_herald].indices
    return np.flatnonzero(is_herald & (merged.checks[touched].getnnz(axis=1) > 2).any())


@dataclass(frozen=True, eq=False)
class Heralds:
    """The heralds of a problem, and how its faults map to the errors of the reduced problem.

    The *reduced problem* is the result of the replacement that the module's docstring describes. It
    has the same detectors, but none of its errors flips a herald.

    Attributes:
        detectors: The indices of the detectors that are heralds.
        base: For each herald, its base fault.
        fault: For each error of the reduced problem, the fault that it comes from.
        herald: For each such error, the index in `detectors` of its fault's herald, or -1.
    """

    detectors: Array
    base: Array
    fault: Array
    herald: Array

    @classmethod
    def of(cls, symptoms: Sparse, detectors: int, priors: Array) -> "Heralds | None":
        """Returns the problem's heralds, or None if it has none that can be converted."""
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
        """Returns (reduced errors, faults): each error is its fault plus its herald's base."""
        count = len(self.fault) + len(self.base)
        rows = np.flatnonzero(self.herald >= 0)
        ones = np.ones(len(rows), np.uint8)
        bases = sp.csr_matrix(
            (ones, (rows, self.base[self.herald[rows]])), (len(self.fault), count)
        )
        return gf2.mod2(gf2.selection(self.fault, count) + bases)

    def priors(self, fault_priors: Array, fired: Array) -> Array:
        """Returns the (shots, reduced errors) priors, given which heralds have fired.

        `fault_priors` is (1 or shots, faults), and `fired` is (shots, heralds) bits.
        """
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
