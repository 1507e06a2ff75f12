"""Hands a Tanner graph and working memory to the lane kernels."""

import threading
from typing import Any

import numpy as np

from nbp.decoders.engine import Estimate
from nbp.graph.tanner import TannerGraph
from nbp.kernels import lanes
from nbp.kernels.layout import Scratch, Wiring
from nbp.kernels.simd import LANES, aligned
from nbp.values import Array

_memory = threading.local()


def wire(graph: TannerGraph) -> Wiring:
    width = graph.symbols - 1
    used = np.zeros(graph.variables * width, bool)
    used[graph.edge_port] = True
    # Unsigned indices spare Numba's test for negative ones.
    return Wiring(
        graph.check_start.astype(np.uint32),
        graph.edge_port.astype(np.uint32),
        used,
        graph.symbol_masks.astype(np.int64),
        graph.redundant.indptr.astype(np.uint32),
        graph.redundant.indices.astype(np.uint32),
        graph.measured,
        graph.variables,
        width,
    )


def _rows(count: int) -> Array:
    """This thread's vectors, kept between calls: fresh pages cost as much as decoding."""
    if len(getattr(_memory, "rows", ())) < count:
        _memory.rows = aligned((count, LANES))
    rows: Array = _memory.rows[:count]
    return rows


def run_lanes(
    schedule: Any,
    graph: TannerGraph,
    wiring: Wiring,
    sizes: tuple[int, int, int],
    iterations: int,
    syndromes: Array,
    prior: Array,
    beliefs: bool,
) -> Estimate:
    """Run a schedule. `sizes` are its stages, its message rows and its rows for one node."""
    stages, messages, node = sizes
    shots = len(syndromes)
    ports = len(wiring.port_used)
    by_shot = prior.ndim == 3
    priors = np.ascontiguousarray(prior if by_shot else prior[:0], np.float32).reshape(-1, ports)
    blocks = max(stages, 2)
    block = (2 * ports if len(priors) else ports) + graph.checks + messages
    rows = _rows(2 * ports + node + blocks * block)
    scratch = Scratch(rows[:ports], rows[ports : 2 * ports], rows[2 * ports : 2 * ports + node])
    state = rows[2 * ports + node :].reshape(blocks, block, LANES)
    found = Estimate.trivial(graph, shots, beliefs)
    flat = found.beliefs.reshape(-1, ports)
    out = lanes.Output(found.symbols, found.converged, found.iterations, flat)
    lanes.run(
        schedule, wiring, np.ascontiguousarray(syndromes), priors, iterations, state, scratch, out
    )
    return found
