"""Which edges and qubits share a weight, and moving shared weights to another lattice."""

from typing import NamedTuple

import numpy as np

from nbp.algebra import pauli
from nbp.codes import symmetry
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import ON_VARIABLES, BPWeights
from nbp.values import Array, one_of

SHARINGS = ("edge", "check", "orbit")


class Sharing(NamedTuple):
    """The group, counted from 0, of each edge and of each qubit."""

    edges: Array
    qubits: Array

    def of(self, kind: str) -> Array:
        return self.qubits if kind in ON_VARIABLES else self.edges


def share(code: StabilizerCode, graph: TannerGraph, by: str) -> Sharing:
    """One weight for each edge, for each check, or for each orbit under the code's shifts."""
    if one_of(by, "sharing", SHARINGS) != "orbit":
        edges = np.arange(graph.edges) if by == "edge" else graph.edge_check.astype(np.int64)
        return Sharing(edges, np.arange(code.n))
    rows = pauli.sparse_bits(graph.matrix)
    keys = graph.edge_check.astype(np.int64) * code.n + graph.edge_variable
    edge_images = []
    for shift in code.shifts:
        check = symmetry.row_images(shift, rows)[graph.edge_check]
        image = np.searchsorted(keys, check * code.n + shift[graph.edge_variable])
        edge_images.append(np.where(check >= 0, image, -1))
    qubit_images = [shift[: code.n] for shift in code.shifts]
    return Sharing(symmetry.orbits(graph.edges, edge_images), symmetry.orbits(code.n, qubit_images))


def group_means(values: Array, groups: Array) -> Array:
    """The mean over each group of the columns of `values`."""
    sizes = np.maximum(np.bincount(groups), 1)
    return np.array([np.bincount(groups, row) / sizes for row in values], np.float32)


def transfer(weights: BPWeights, source: Sharing, target: Sharing) -> BPWeights:
    """The weights of one lattice on another. Orbits are numbered alike at every size."""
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
