"""Finds low-weight logical operators. The training loss needs logicals of low weight."""

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2, pauli
from nbp.seeds import Purpose, generator
from nbp.values import Array, Sparse

MAX_TRIALS = 60  # The most random information sets that are tried.
LOGICALS_SEEN = 4000  # The search also stops after about this many candidate logicals.
WORD_OPERATIONS = 2e9  # The budget for Gaussian elimination, in operations on 64-bit words.


def qubit_order(rng: np.random.Generator, qubits: int) -> Array:
    """A random column order that keeps each qubit's X and Z columns together."""
    return np.add.outer(rng.permutation(qubits), [0, qubits]).flatten()


def any_logicals(checks: Sparse) -> Sparse:
    """Returns 2k independent logical operators, of any weight.

    Each logical class has exactly one operator that is zero on the pivot columns of the checks, so
    only the other columns are solved for.
    """
    columns = checks.shape[1]
    free = np.setdiff1d(np.arange(columns), gf2.pivot_columns(checks))
    found = gf2.nullspace(pauli.swap_halves(checks)[:, free])
    return sp.csr_matrix((found.data, free[found.indices], found.indptr), (found.shape[0], columns))


def any_bare_logicals(gauge: Sparse) -> Sparse:
    """Returns 2k independent logicals that commute with every gauge operator."""
    centraliser = gf2.nullspace(pauli.swap_halves(gauge))
    return centraliser[gf2.independent_rows(pauli.anticommute(centraliser, centraliser))]


def low_weight_logicals(checks: Sparse, gauge: Sparse | None = None) -> Sparse:
    """Returns the lowest-weight independent logicals found in random information sets.

    If `gauge` operators are given, the results are bare logical operators.
    """
    reference = any_logicals(checks) if gauge is None else any_bare_logicals(gauge)
    best = reference
    if not best.shape[0]:
        return best
    columns = checks.shape[1]
    normaliser = gf2.pack(sp.vstack([checks, best]))
    rng = generator(0, Purpose.CODE)
    affordable = int(WORD_OPERATIONS / (len(normaliser) * normaliser.size))
    for _ in range(min(MAX_TRIALS, affordable, 1 + LOGICALS_SEEN // best.shape[0])):
        gf2.eliminate(normaliser, qubit_order(rng, columns // 2))
        candidates = sp.vstack([best, gf2.unpack(normaliser, columns)], format="csr")
        candidates = candidates[np.argsort(pauli.weights(candidates), kind="stable")]
        best = candidates[gf2.independent_rows(pauli.anticommute(candidates, reference))]
    return best
