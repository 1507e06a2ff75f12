"""Converts a factored graph and its weights into the min-sum kernel's integer arrays.

A *tie* is a check that makes a component (the part of an error in one sector) the XOR of the errors
that contain it. A variable's *bias* is its weighted prior plus its memory term.
"""

from typing import Any

import numpy as np

from nbp.graph.classes import ON_EDGES, ON_VARIABLES, Classes, LayerWeights
from nbp.graph.factoring import Factored
from nbp.graph.merging import mixed
from nbp.graph.tanner import TannerGraph
from nbp.kernels.min_sum import iteration
from nbp.values import Array

MAX_BITS = 12


def fraction(value: Any) -> Any:
    return np.clip(np.rint(value * 2.0**15), 1 - 2**15, 2**15 - 1).astype(np.int16)


def weight_table(weights: LayerWeights, unit: float) -> Array:
    """Returns the weights as an int16 table of shape (stages, rows).

    A stage is one set of weights; see `LayerWeights`. Within a stage, each class of edges has three
    entries (the kinds in `ON_EDGES`), and then each class of variables has three (`ON_VARIABLES`).
    """
    rows = {}
    for kind, values in weights.arrays().items():
        if kind in ("offset", "shift"):
            rows[kind] = np.rint(np.clip(values, -16, 16) * unit).astype(np.int16)
        else:
            rows[kind] = fraction(values if kind == "memory" else values - 1)
    blocks = [np.stack([rows[kind] for kind in kinds], -1) for kinds in (ON_EDGES, ON_VARIABLES)]
    return np.hstack([block.reshape(weights.stages, -1) for block in blocks])


def message_limit(graph: TannerGraph, bits: int = MAX_BITS) -> int:
    """Returns the largest message magnitude, in integer steps, that cannot overflow a belief."""
    degree = int(np.bincount(graph.edge_variable).max(initial=1))
    room = (iteration.BELIEF_LIMIT - iteration.BIAS_LIMIT) // degree
    return int(min(room, 2 ** (bits - 1) - 1))


def _of_errors(factored: Factored, classes: Classes, weights: LayerWeights) -> LayerWeights:
    return weights.of_classes(classes.edges[:0], np.unique(classes.variables[factored.count :]))


def errors_vary(factored: Factored, classes: Classes, weights: LayerWeights) -> bool:
    """Returns whether the weights change the bias of any error in a tie between iterations.

    Relay legs by themselves do not need these biases to change.
    """
    own = _of_errors(factored, classes, weights)
    return any(map(np.any, (own.memory, np.diff(own.channel, axis=0), np.diff(own.shift, axis=0))))


def _folded(factored: Factored, ties: int, is_weighted: bool) -> tuple[Array, iteration.Ties]:
    """Returns a new order of the edges, and the tables for folding the first `ties` checks.

    Within each such tie the component comes first, then the errors that are in no other tie, and
    last the errors that it shares with another tie. kernels/min_sum/iteration.py explains folding.
    """
    graph = factored.graph
    edges = int(graph.check_start[ties])
    variable = graph.edge_variable[:edges]
    check = graph.edge_check[:edges]
    is_error = variable >= factored.count
    is_pair = is_error & (np.bincount(variable)[variable] == 2)
    order = np.lexsort((is_pair, is_error, check))
    is_pair = is_pair[order]
    _, first, pair = np.unique(variable[order][is_pair], return_index=True, return_inverse=True)
    slot = np.zeros(edges + iteration.AHEAD, np.uint32)
    slot[:edges][is_pair] = ties + pair
    is_second = np.full(edges, -1, np.int16)
    is_second[np.flatnonzero(is_pair)[first]] = 0
    pairs = graph.check_start[1 : ties + 1] - np.bincount(check[is_pair], minlength=ties)
    folded = iteration.Ties(pairs.astype(np.uint32), slot, is_second, is_weighted)
    return np.append(order, np.arange(edges, graph.edges)), folded


def kernel_graph(
    factored: Factored, classes: Classes, weights: LayerWeights, bits: int
) -> iteration.Graph:
    graph = factored.graph
    own = _of_errors(factored, classes, weights)
    has_pairs_only = factored.parts.getnnz(axis=1).max(initial=0) <= 2
    can_fold = has_pairs_only and not errors_vary(factored, classes, weights)
    is_weighted = bool((own.channel != 1).any() or own.shift.any())
    order, ties = _folded(factored, len(factored.tied) * int(can_fold), is_weighted)
    first_of_check = classes.edges[graph.check_start[graph.edge_check]]
    edge_row = np.append(3 * classes.edges[order], 0)  # An empty check reads one extra entry.
    return iteration.Graph(
        check_start=graph.check_start.astype(np.uint32),
        edge_variable=graph.edge_variable[order].astype(np.uint32),
        edge_row=edge_row.astype(np.uint32),
        variable_row=(3 * (len(classes.edge_keys) + classes.variables)).astype(np.uint32),
        variable_key=mixed(np.arange(graph.variables)).astype(np.int16),
        limit=message_limit(graph, bits),
        by_edge=bool((classes.edges != first_of_check).any() or (weights.variable != 1).any()),
        ties=ties,
    )
