"""Prepares a Tanner graph and working memory for the BP kernels with a shot per SIMD lane."""

import threading
from typing import Any

import numpy as np

from nbp.decoders.engine import Estimate
from nbp.graph.tanner import TannerGraph
from nbp.kernels.bp import lanes
from nbp.kernels.bp.layout import Scratch, Wiring
from nbp.kernels.simd.vectors import LANES, aligned
from nbp.values import Array

_memory = threading.local()


def wire(graph: TannerGraph) -> Wiring:
    width = graph.symbols - 1
    used = np.zeros(graph.variables * width, bool)
    used[graph.edge_fault] = True
    # Unsigned indices spare Numba's test for negative ones.
    return Wiring(
        graph.check_start.astype(np.uint32),
        graph.edge_fault.astype(np.uint32),
        used,
        graph.symbol_masks.astype(np.int64),
        graph.redundant.indptr.astype(np.uint32),
        graph.redundant.indices.astype(np.uint32),
        graph.measured,
        graph.variables,
        width,
    )


def _rows(count: int) -> Array:
    """Returns this thread's working memory.

    The memory is reused, because allocating it takes as long as decoding.
    """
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
    """Decodes a batch with the given BP schedule, and returns the estimate.

    `sizes` holds the number of stages of weights, the rows of memory for the messages, and the rows
    of scratch memory for one node's update.
    """
    stages, messages, node = sizes
    shots = len(syndromes)
    faults = len(wiring.fault_used)
    by_shot = prior.ndim == 3
    priors = np.ascontiguousarray(prior if by_shot else prior[:0], np.float32).reshape(-1, faults)
    blocks = max(stages, 2)
    block = (2 * faults if len(priors) else faults) + graph.checks + messages
    rows = _rows(2 * faults + node + blocks * block)
    scratch = Scratch(
        rows[:faults], rows[faults : 2 * faults], rows[2 * faults : 2 * faults + node]
    )
    state = rows[2 * faults + node :].reshape(blocks, block, LANES)
    found = Estimate.trivial(graph, shots, beliefs)
    flat = found.beliefs.reshape(-1, faults)
    out = lanes.Output(found.symbols, found.converged, found.iterations, flat)
    lanes.run(
        schedule, wiring, np.ascontiguousarray(syndromes), priors, iterations, state, scratch, out
    )
    return found
