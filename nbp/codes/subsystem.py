"""Derives the stabilizers of a subsystem code from its gauge operators."""

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2, pauli
from nbp.codes.logicals import MAX_TRIALS, WORD_OPERATIONS, qubit_order
from nbp.errors import InputError
from nbp.seeds import Purpose, generator
from nbp.values import Sparse


def _low_weight_basis(rows: Sparse) -> Sparse:
    """Returns a low-weight basis of the span of `rows`, found by random information sets."""
    columns = rows.shape[1]
    words = gf2.pack(rows)
    rng = generator(0, Purpose.CODE, 3)
    best = rows
    for _ in range(1 + min(MAX_TRIALS, int(WORD_OPERATIONS / (len(words) * words.size)))):
        gf2.eliminate(words, qubit_order(rng, columns // 2))
        candidates = sp.vstack([best, gf2.unpack(words, columns)], format="csr")
        candidates = candidates[np.argsort(pauli.weights(candidates), kind="stable")]
        best = candidates[gf2.independent_rows(candidates)]
    return best


def stabilizers_of(gauge: Sparse) -> Sparse:
    """Returns low-weight generators of the stabilizer group, the centre of the gauge group.

    X-type generators come first, and each type is ordered by the first qubit that it acts on.
    """
    centre = gf2.multiply(gf2.nullspace(pauli.anticommute(gauge, gauge)), gauge)
    if not centre.nnz:
        raise InputError(
            "no product of these gauge operators commutes with all of them, "
            "so the code has no stabilizers"
        )
    basis = _low_weight_basis(centre).sorted_indices()
    return basis[np.argsort(basis.indices[basis.indptr[:-1]], kind="stable")]
