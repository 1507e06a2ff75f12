"""Min-sum BP4 in fixed-point arithmetic."""

import numpy as np

from nbp.decoders.engine import Engine, Estimate
from nbp.decoders.workspace import PerThread
from nbp.graph.fixed_weights import EDGE_KINDS, FixedPoint
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.kernels.bp import fixed_bp4
from nbp.kernels.bp.lanes import Output
from nbp.kernels.simd.vectors import SHORT_LANES, aligned
from nbp.values import Array, whole


def _classes(kinds: list[Array]) -> tuple[Array, Array]:
    """Merges the edges, or the qubits, whose weights are equal in every stage.

    `kinds` has a (stages, items) array for each kind of weight. Returns a (stages, rows) table with
    len(kinds) rows for each distinct item, and the first row of each item in that table.
    """
    distinct, place = np.unique(np.stack(kinds, axis=2), axis=1, return_inverse=True)
    return distinct.reshape(len(distinct), -1), len(kinds) * place.ravel()


class FixedBP4(Engine):
    def __init__(
        self,
        graph: TannerGraph,
        prior: Array,
        weights: BPWeights,
        iterations: int,
        arithmetic: FixedPoint,
    ) -> None:
        weights.require_fit(graph)
        self.graph = graph
        self.prior = prior
        self._iterations = whole(iterations, "iterations", 1, 10**6)
        self._arithmetic = arithmetic
        self._usual = arithmetic.ratios(prior).reshape(1, -1)
        integers = arithmetic.weights(weights)
        on_edges, edge_row = _classes([integers[kind] for kind in EDGE_KINDS])
        on_qubits, qubit_row = _classes([integers["channel"][1:], integers["memory"]])
        self._table = np.ascontiguousarray(np.hstack([on_edges, on_qubits]))
        self._graph = fixed_bp4.Graph(
            check_start=graph.check_start.astype(np.uint32),
            edge_fault=graph.edge_fault.astype(np.uint32),
            edge_row=edge_row.astype(np.uint32),
            qubit_row=(on_edges.shape[1] + qubit_row).astype(np.uint32),
            first_channel=integers["channel"][0].copy(),
            redundant_start=graph.redundant.indptr.astype(np.uint32),
            redundant_source=graph.redundant.indices.astype(np.uint32),
            message_limit=arithmetic.message_limit,
            correction=arithmetic.correction,
        )
        self._memory = PerThread[fixed_bp4.State]()

    def _new_state(self) -> fixed_bp4.State:
        graph = self.graph
        faults = 3 * graph.variables

        def vectors(count: int) -> Array:
            return aligned((count, SHORT_LANES), np.int16)

        return fixed_bp4.State(
            prior=vectors(faults),
            belief=vectors(faults),
            llr=vectors(faults),
            total=vectors(faults),
            message=vectors(graph.edges),
            syndrome=vectors(graph.checks),
            weight=vectors(self._table.shape[1]),
            lane=vectors(2),
            node=vectors(2 * int(graph.check_weights.max(initial=0))),
            flipped=np.zeros(faults, np.uint32),
        )

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        faults = self._usual.shape[1]
        priors = self._usual
        if prior is not None:
            priors = np.ascontiguousarray(self._arithmetic.ratios(prior).reshape(-1, faults))
        found = Estimate.trivial(self.graph, len(syndromes), beliefs)
        flat = found.beliefs.reshape(-1, faults)
        out = Output(found.symbols, found.converged, found.iterations, flat)
        state = self._memory.get(None, self._new_state)
        events = np.ascontiguousarray(syndromes)
        fixed_bp4.run(self._graph, self._table, self._iterations, state, events, priors, out)
        found.beliefs /= self._arithmetic.unit
        return found
