"""Classical nonbinary BP: the supernode decoder on qubits, Lai and Kuo's Algorithm 2 on qudits."""

from collections import defaultdict
from copy import copy

import numpy as np

from nbp.codes.symmetry import numbered, row_keys
from nbp.decoders.bp.retry import Repeatable
from nbp.decoders.bp.wiring import run_lanes, wire
from nbp.decoders.engine import Estimate
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.kernels.bp.nonbinary import Nonbinary
from nbp.values import Array, whole


def _nodes(graph: TannerGraph) -> Array:
    """Groups the binary checks into checks over GF(4^l), and returns the rows of each group.

    A group consists of 2l binary rows with the same support.
    """
    size = graph.symbols.bit_length() - 1
    by_support = defaultdict(list)
    symbols = np.split(graph.edge_symbol, graph.check_start[1:-1])
    supports = row_keys(graph.matrix)
    rows = [support + part.tobytes() for support, part in zip(supports, symbols, strict=True)]
    # A duplicate of an earlier row goes into a separate node.
    for check, (_, copy_number) in enumerate(numbered(rows)):
        if supports[check]:
            by_support[supports[check], copy_number].append(check)
    for checks in by_support.values():
        if len(checks) % size:
            raise InputError(
                f"this decoder needs a dual-containing code (hx = hz) with {size} checks on each "
                f"support, but the support of row {checks[0]} has {len(checks)}"
            )
    return np.concatenate([np.reshape(checks, (size, -1)).T for checks in by_support.values()])


class NonbinaryBP(Repeatable):
    """An engine with vector messages, on the parallel schedule."""

    def __init__(self, graph: TannerGraph, prior: Array, iterations: int) -> None:
        self.graph = graph
        self.prior = prior
        self.iterations = whole(iterations, "iterations", 1, 10**6)
        self._wiring = wire(graph)
        nodes = _nodes(graph)
        layers = [graph.matrix[checks] for checks in nodes.T]
        symbols = np.arange(graph.symbols)
        values = sum(
            graph.flips(layer.data[:, None], symbols).astype(np.int64) << bit
            for bit, layer in enumerate(layers)
        )
        self._schedule = Nonbinary(
            layers[0].indptr.astype(np.int64),
            nodes,
            layers[0].indices.astype(np.int64),
            np.asarray(values),
            np.ones(len(nodes), np.float32),
            prior.ravel(),
        )

    @property
    def repeatable(self) -> int:
        return len(self._schedule.copies)

    def repeating(self, nodes: Array) -> "NonbinaryBP":
        """Returns BP with the flagged check nodes duplicated."""
        other = copy(self)
        other._schedule = self._schedule._replace(copies=1 + nodes.astype(np.float32))
        return other

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        graph = self.graph
        schedule = self._schedule
        prior = self.prior if prior is None else prior
        if prior.ndim == 2:
            schedule = schedule._replace(prior=prior.astype(np.float32).ravel())
        node = graph.symbols * (2 * int(graph.check_weights.max()) + 4)
        sizes = 1, len(schedule.edge_variable) * (graph.symbols - 1), node
        return run_lanes(
            schedule, graph, self._wiring, sizes, self.iterations, syndromes, prior, beliefs
        )
