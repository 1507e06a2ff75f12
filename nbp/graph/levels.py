"""The layered schedule in groups of checks, so that torch and ONNX can update many at once."""

import numpy as np

from nbp.graph.tanner import TannerGraph
from nbp.values import Array


def levels(graph: TannerGraph) -> list[Array]:
    """Returns the checks in groups, within which no two checks share a variable.

    Updating the groups in order gives the same result as updating the checks one by one.
    """
    start = graph.check_start
    free_from = np.zeros(graph.variables, np.int64)
    level = np.full(graph.checks, -1)
    for check in np.flatnonzero(graph.check_weights):
        variables = graph.edge_variable[start[check] : start[check + 1]]
        level[check] = free_from[variables].max()
        free_from[variables] = level[check] + 1
    return [np.flatnonzero(level == index) for index in range(level.max(initial=-1) + 1)]


def padded_edges(graph: TannerGraph, checks: Array) -> Array:
    """Returns a row of edge indices for each check, with at least two columns.

    Short rows are padded with the out-of-range index `graph.edges`.
    """
    weights = graph.check_weights[checks, None]
    place = np.arange(max(weights.max(initial=0), 2))
    return np.where(place < weights, graph.check_start[checks, None] + place, graph.edges)
