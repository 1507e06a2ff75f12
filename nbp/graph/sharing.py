"""Which edges and qubits share a weight, and moving shared weights to another lattice."""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from nbp.algebra import pauli
from nbp.codes import symmetry
from nbp.codes.automorphisms import find_automorphisms
from nbp.codes.lattice import find_lattice_translations
from nbp.codes.overcomplete import completed_checks
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import ON_VARIABLES, BPWeights
from nbp.values import Array, one_of

SHARINGS = ("edge", "check", "orbit", "translation")
# The search for translations stops once the orbits have this many edges on average.
LARGE_ORBIT = 16

_translations: WeakKeyDictionary[StabilizerCode, list[Array]] = WeakKeyDictionary()


class Sharing(NamedTuple):
    """The group, counted from 0, of each edge and of each qubit."""

    edges: Array
    qubits: Array

    def of(self, kind: str) -> Array:
        return self.qubits if kind in ON_VARIABLES else self.edges


def translations(code: StabilizerCode) -> list[Array]:
    """Returns the exact or partial symmetries of the code that give the fewest orbits of edges.

    The code's own shifts are tried first. Then come the symmetries of the matrix with its missing
    checks restored, as for a toric code that is given at full rank, and last the translations of a
    lattice with boundaries. The search takes seconds, so its result is cached.
    """
    if code not in _translations:
        checks = code.symplectic
        searches: tuple[Callable[[], list[Array]], ...] = (
            lambda: find_automorphisms(completed_checks(code)).shifts,
            lambda: find_lattice_translations(checks),
        )
        best = code.shifts
        for search in searches:
            orbits = symmetry.entry_orbits(checks, best).max() + 1
            if checks.nnz >= LARGE_ORBIT * orbits:
                break
            found = search()
            if symmetry.entry_orbits(checks, found).max() + 1 < orbits:
                best = found
        _translations[code] = best
    return _translations[code]


def share(code: StabilizerCode, graph: TannerGraph, by: str) -> Sharing:
    """Returns the groups of edges and of qubits that share a parameter.

    With `by` = "edge" each edge is a group, and with "check" the edges of each check are a group.
    "orbit" groups the edges that the code's exact shifts map to each other. "translation" does the
    same with the symmetries that `translations` finds, which may be partial.
    """
    if one_of(by, "sharing", SHARINGS) in ("edge", "check"):
        edges = np.arange(graph.edges) if by == "edge" else graph.edge_check.astype(np.int64)
        return Sharing(edges, np.arange(code.n))
    shifts = code.shifts if by == "orbit" else translations(code)
    rows = pauli.sparse_bits(graph.matrix)
    keys = graph.edge_check.astype(np.int64) * code.n + graph.edge_variable
    edge_images = []
    for shift in shifts:
        check = symmetry.row_images(shift, rows)[graph.edge_check]
        image = np.searchsorted(keys, check * code.n + shift[graph.edge_variable])
        edge_images.append(np.where(check >= 0, image, -1))
    qubits = symmetry.orbits(code.n, [shift[: code.n] for shift in shifts])
    if any((shift < 0).any() for shift in shifts):  # A qubit at a boundary has fewer checks.
        degrees = np.bincount(graph.edge_variable, minlength=code.n)
        qubits = np.unique(qubits * graph.edges + degrees, return_inverse=True)[1]
    return Sharing(symmetry.orbits(graph.edges, edge_images), qubits)


def group_means(values: Array, groups: Array) -> Array:
    """Returns the (rows, groups) means of the columns of `values` over each group."""
    sizes = np.maximum(np.bincount(groups), 1)
    return np.array([np.bincount(groups, row) / sizes for row in values], np.float32)


def transfer(weights: BPWeights, source: Sharing, target: Sharing) -> BPWeights:
    """Returns the weights of one lattice, moved to a lattice of another size.

    Each orbit of `target` gets the mean weight of the orbit of `source` that has the same number.
    This works because orbits are numbered in the same way at every lattice size.
    """
    if source.edges.max() != target.edges.max() or source.qubits.max() != target.qubits.max():
        raise InputError(
            f"transfer: expected graphs with the same orbits, got {source.edges.max() + 1} "
            f"and {target.edges.max() + 1} orbits of edges"
        )
    return BPWeights(
        **{
            kind: np.ascontiguousarray(group_means(values, source.of(kind))[:, target.of(kind)])
            for kind, values in weights.arrays().items()
        }
    )
