"""The toric code."""

import numpy as np
import scipy.sparse as sp

from nbp.codes import symmetry
from nbp.codes.stabilizer import StabilizerCode, Structure
from nbp.values import Array, Sparse, whole


def toric(L: int) -> StabilizerCode:
    """Returns the [[2L², 2, L]] toric code, with all 2L² checks, two of which are redundant.

    Coordinates are in half lattice units: X checks sit at (even, even), Z checks at (odd, odd) and
    qubits between them.
    """
    L = whole(L, "L", 2, 500)
    y, x = 2 * np.indices((L, L)).reshape(2, -1)

    def qubit(x: Array, y: Array) -> Array:
        return np.asarray((y % 2) * L * L + (y // 2 % L) * L + x // 2 % L)

    def rows(support: Array) -> Sparse:
        starts = np.arange(0, support.size + 1, support.shape[1])
        entries = np.ones(support.size, np.uint8), support.ravel(), starts
        return sp.csr_matrix(entries, shape=(len(support), 2 * L * L))

    def around(x: Array, y: Array) -> Sparse:
        neighbours = [qubit(x + 1, y), qubit(x - 1, y), qubit(x, y + 1), qubit(x, y - 1)]
        return rows(np.stack(neighbours, axis=1))

    line = 2 * np.arange(L)
    zero = np.zeros_like(line)
    x_loops = rows(np.stack([qubit(line, zero + 1), qubit(zero + 1, line)]))
    z_loops = rows(np.stack([qubit(line + 1, zero), qubit(zero, line + 1)]))
    qx = np.concatenate([x + 1, x])
    qy = np.concatenate([y, y + 1])
    shifts = [symmetry.on_qubits(qubit(qx + 2, qy)), symmetry.on_qubits(qubit(qx, qy + 2))]
    mirrors = [
        symmetry.on_qubits(qubit(-qx, qy)),
        symmetry.on_qubits(qubit(qy, qx)),
        symmetry.on_qubits(qubit(qx + 1, qy + 1), hadamard=True),
    ]
    structure = Structure(shifts, mirrors, sp.block_diag([x_loops, z_loops]))
    return StabilizerCode.from_css(around(x, y), around(x + 1, y + 1), structure=structure)
