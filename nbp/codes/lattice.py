"""Finds the translations of a lattice code with boundaries, from its check matrix alone.

A translation is no symmetry of such a code, because it moves some qubits off the lattice. It is a
partial map of the Tanner graph that keeps the distances between nearby nodes, and that moves every
node equally far. The search maps one central check to a check near it, and then extends that map
outwards, node by node.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path

from nbp.algebra import pauli
from nbp.codes import symmetry
from nbp.values import Array, Sparse

MOST_NODES = 6000  # The search holds the distance between every two nodes.
HORIZON = 5  # Distances in the Tanner graph are compared up to this many edges.
TARGETS = 18  # The central check is mapped to this many of the nearest checks of its kind.
SLACK = 2  # A node's displacement may differ from the central check's by this many edges.
MOST_EXTENSIONS = 24  # The maximum number of candidate maps for each target check.
ATTEMPTS = 4  # The number of greedy selections of consistent maps that are tried.
LEAST_SHARE = 0.25  # A map is discarded unless it maps this fraction of the checks onto checks.
# A map may change this fraction of a node's distances to nearby nodes, because a boundary lengthens
# some paths.
MOST_CHANGED = 0.3
UNMAPPED = -1


class _TannerDistances:
    """The distances between the nodes of a Tanner graph, with the qubits numbered first."""

    def __init__(self, checks: Sparse) -> None:
        symbols = pauli.sparse_symbols(checks)
        self.qubits = symbols.shape[1]
        edges = sp.bmat([[None, symbols.T], [symbols, None]], format="csr")
        self.neighbours = np.split(edges.indices, edges.indptr[1:-1])
        self.distance = np.minimum(shortest_path(edges, unweighted=True), 250).astype(np.int16)
        # Neighbours are told apart by the Pauli on their edge, which is stored as a negative value.
        self.relation = np.minimum(self.distance, HORIZON).astype(np.int8)
        self.relation[edges.nonzero()] = -edges.data.astype(np.int8)

    def _options(self, image: Array, node: int, step: int) -> Array:
        """Returns the nodes that `node` can be mapped to, given the nodes that are mapped."""
        known = self.neighbours[node][image[self.neighbours[node]] != UNMAPPED]
        if not len(known):
            return np.asarray(known)
        mapped = np.flatnonzero(image != UNMAPPED)
        options = self.neighbours[image[known[0]]]
        options = options[(abs(self.distance[node, options] - step) <= SLACK) & (options != node)]
        own = self.relation[node, mapped]
        theirs = self.relation[options[:, None], image[mapped]]
        differs = theirs != own
        keeps_edges = ~(differs & (np.minimum(theirs, own) <= 0)).any(axis=1)
        changed = np.where(keeps_edges, differs.sum(axis=1), np.inf)
        allowed = MOST_CHANGED * np.count_nonzero(own < HORIZON)
        return np.asarray(options[changed <= changed.min(initial=allowed)])

    def _forced(self, image: Array, order: Array, step: int) -> None:
        """Maps each node that has exactly one option, until there is no such node left."""
        while True:
            left = order[image[order] == UNMAPPED]
            for node in left:
                if len(options := self._options(image, node, step)) == 1:
                    image[node] = options[0]
            if (image[left] == UNMAPPED).all():
                return

    def _frames(self, image: Array, near: Array, step: int) -> Iterator[Array]:
        """Yields each way to map the nodes `near` the centre, which fixes the map's orientation."""
        self._forced(image, near, step)
        left = {node: self._options(image, node, step) for node in near[image[near] == UNMAPPED]}
        ambiguous = [node for node, options in left.items() if len(options)]
        if not ambiguous:
            yield image
            return
        node = min(ambiguous, key=lambda node: len(left[node]))
        for option in left[node]:
            image[node] = option
            yield from self._frames(image.copy(), near, step)

    def translations(self, centre: int, target: int) -> Iterator[tuple[float, Array]]:
        """Yields (unevenness, map of the qubits) for maps that move `centre` to `target`.

        The unevenness is the mean absolute difference between a node's displacement and that of
        `centre`, in edges.
        """
        image = np.full(len(self.distance), UNMAPPED)
        image[centre] = target
        order = np.argsort(self.distance[centre], kind="stable")[1:]
        step = int(self.distance[centre, target])
        near = order[self.distance[centre, order] <= 2]
        for found in islice(self._frames(image, near, step), MOST_EXTENSIONS):
            self._forced(found, order, step)
            nodes = np.flatnonzero(found != UNMAPPED)
            yield float(abs(self.distance[nodes, found[nodes]] - step).mean()), found[: self.qubits]


def find_lattice_translations(checks: Sparse) -> list[Array]:
    """Returns partial maps of the 2n columns, with −1 for a column that leaves the lattice.

    No composition of the maps takes an edge of a check to another edge of that check. The list is
    empty if the code is not a lattice code.
    """
    rows, columns = checks.shape
    if rows + columns // 2 > MOST_NODES:
        return []
    graph = _TannerDistances(checks)
    weights = checks.getnnz(axis=1)
    x_weights = checks[:, : graph.qubits].getnnz(axis=1)
    remoteness = graph.distance[graph.qubits :].sum(axis=1, dtype=np.int64)
    centre = int(np.argmin(remoteness))
    alike = np.flatnonzero((weights == weights[centre]) & (x_weights == x_weights[centre]))
    nearest = alike[
        np.argsort(graph.distance[graph.qubits + centre, graph.qubits + alike], kind="stable")
    ]
    found = []
    for target in nearest[1 : TARGETS + 1]:
        for unevenness, image in graph.translations(graph.qubits + centre, graph.qubits + target):
            on_columns = np.concatenate([image, np.where(image < 0, image, image + graph.qubits)])
            share = float((symmetry.row_images(on_columns, checks) >= 0).mean())
            if share >= LEAST_SHARE:
                found.append((unevenness - share, on_columns))
    # The maps with the most uniform displacement come first. The selection is greedy, so one false
    # translation can exclude true ones. It is therefore repeated without the first 1, 2 and 3 maps.
    maps = [image for _, image in sorted(found, key=lambda pair: pair[0])]
    choices = [symmetry.keeping_edges_apart(checks, maps[first:]) for first in range(ATTEMPTS)]
    return min(choices, key=lambda kept: symmetry.entry_orbits(checks, kept).max())
