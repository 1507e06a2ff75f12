"""Lays out a qubit code's graph and weights for the kernel that takes one shot at a time."""

import threading

import numpy as np

from nbp.decoders.engine import Estimate
from nbp.graph.levels import padded_edges
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import ON_EDGES, BPWeights
from nbp.kernels.bp import one_shot
from nbp.kernels.bp.check_node import ROWS_AN_EDGE
from nbp.kernels.bp.one_shot import WIDTH
from nbp.kernels.simd.vectors import LANES, aligned
from nbp.values import Array

NO_BELIEFS = np.zeros((0, WIDTH), np.float32)


def _in_lanes(items: Array, padding: int) -> Array:
    """Pads the last axis to a multiple of the SIMD width, and reshapes it to (groups, lanes)."""
    short = -items.shape[-1] % LANES
    padded = np.pad(items, [(0, 0)] * (items.ndim - 1) + [(0, short)], constant_values=padding)
    return padded.reshape(*items.shape[:-1], -1, LANES)


def _check_groups(graph: TannerGraph, checks: Array) -> list[tuple[Array, Array]]:
    """Splits the checks into groups of equal weight, with one check in each SIMD lane.

    Returns each group's checks and its (weight, lanes) edge indices.
    """
    groups = []
    for weight in np.unique(graph.check_weights[checks]):
        alike = checks[graph.check_weights[checks] == weight]
        edges = _in_lanes(padded_edges(graph, alike)[:, :weight].T, graph.edges) if weight else None
        for place, lanes in enumerate(_in_lanes(alike, graph.checks)):
            groups.append((lanes, np.zeros((0, LANES), int) if edges is None else edges[:, place]))
    return groups


def _aligned_copy(values: Array) -> Array:
    copy = aligned(values.shape)
    copy[:] = values
    return copy


class OneShot:
    def __init__(self, graph: TannerGraph, weights: BPWeights, iterations: int) -> None:
        self.graph = graph
        self._iterations = iterations
        measured = _check_groups(graph, np.arange(graph.measured))
        groups = measured + _check_groups(graph, np.arange(graph.measured, graph.checks))
        edge_of = np.vstack([edges for _, edges in groups])
        qubit_groups = -(-graph.variables // LANES)
        group, lane = np.divmod(graph.edge_variable, LANES)
        fault_row = WIDTH * group + graph.edge_symbol - 1
        fault = LANES * fault_row + lane
        faults = WIDTH * qubit_groups

        # For each fault, list the positions of its edges in the message array, in edge order.
        slot = np.zeros(graph.edges + 1, np.int64)
        slot[edge_of.ravel()] = np.arange(edge_of.size)
        order = np.argsort(fault, kind="stable")
        rank = np.arange(graph.edges) - np.searchsorted(fault[order], fault[order])
        degrees = np.bincount(fault, minlength=LANES * faults).reshape(faults, LANES).max(axis=1)
        fault_rows = np.cumsum([0, *degrees])
        slot_of = np.full((fault_rows[-1], LANES), edge_of.size)
        slot_of[fault_rows[fault_row[order]] + rank, lane[order]] = slot[order]

        parts = [
            np.array([len(measured), qubit_groups]),
            np.cumsum([0, *(len(edges) for _, edges in groups)]),
            np.concatenate([checks for checks, _ in groups]),
            np.append(fault, LANES * faults)[edge_of].ravel(),
            fault_rows,
            slot_of.ravel(),
            graph.redundant.indptr,
            graph.redundant.indices,
        ]
        starts = len(parts) + np.cumsum([0, *map(len, parts[:-1])])
        self._index = np.concatenate([starts, *parts]).astype(np.uint32)
        by_edge = np.stack([getattr(weights, kind) for kind in ON_EDGES], 1)
        by_edge = np.pad(by_edge, ((0, 0), (0, 0), (0, 1)))
        self._edge = _aligned_copy(by_edge[:, :, edge_of].swapaxes(1, 2))
        by_qubit = np.stack([weights.channel, np.pad(weights.memory, ((1, 0), (0, 0)))], 1)
        self._qubit = _aligned_copy(_in_lanes(by_qubit, 0).swapaxes(1, 2))
        node = ROWS_AN_EDGE * int(graph.check_weights.max())
        self._rows = 4 * faults + len(edge_of) + len(groups) + node + 2
        self._memory = threading.local()

    def solve(self, syndrome: Array, prior: Array, bits: Array, beliefs: Array = NO_BELIEFS) -> int:
        """Writes a correction into `bits`. Returns the iterations, negated if not converged."""
        if not hasattr(self._memory, "work"):
            self._memory.work = aligned((self._rows, LANES))
        work = self._memory.work
        return one_shot.run(
            self._index,
            self._edge,
            self._qubit,
            work,
            self._iterations,
            syndrome,
            prior,
            bits,
            beliefs,
        )

    def run(self, syndromes: Array, prior: Array, beliefs: bool) -> Estimate:
        found = Estimate.trivial(self.graph, len(syndromes), beliefs)
        qubits = self.graph.variables
        bits = np.zeros((len(syndromes), 2 * qubits), np.uint8)
        syndromes = np.ascontiguousarray(syndromes)
        prior = np.ascontiguousarray(prior, np.float32)
        for shot, syndrome in enumerate(syndromes):
            own_prior = prior[shot] if prior.ndim == 3 else prior
            wanted = found.beliefs[shot] if beliefs else NO_BELIEFS
            count = self.solve(syndrome, own_prior, bits[shot], wanted)
            found.converged[shot] = count >= 0
            found.iterations[shot] = abs(count)
        found.symbols = bits[:, :qubits] | bits[:, qubits:] << 1
        return found
