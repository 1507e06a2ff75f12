"""The exact distance of a code or a model that is graphlike in each of its X and Z sectors."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from nbp.problem import CodeProblem, Problem
from nbp.values import Sparse

# These limits keep the search to about a second, since every evaluation runs it.
MOST_ERRORS = 400_000
MOST_STEPS = 30_000_000  # The limit on starting nodes times edges in Dijkstra's search.
STARTS_AT_ONCE = 64


def _shortest_logical(checks: Sparse, flips: Sparse) -> float | None:
    """Returns the fewest edges that flip an observable and no detector, or None if too costly.

    Each row of `checks` is an edge with at most two detectors, and the boundary is one more node.
    The search runs on two copies of the graph, in which an edge that flips the observable leads
    from one copy to the other. A logical error is then a path from a node to its own copy.
    """
    boundary = checks.shape[1]
    nodes = boundary + 1
    weights = checks.getnnz(axis=1)
    ends = np.append(checks.indices, boundary).astype(np.int64)
    one = np.where(weights > 0, ends[checks.indptr[:-1]], boundary)
    other = np.where(weights > 1, ends[checks.indptr[1:] - 1], boundary)
    shortest = math.inf
    steps = 0
    for column in flips.T.tocsr():
        crossing = np.zeros(len(one), np.int64)
        crossing[column.indices] = nodes
        tails = np.concatenate([one, one + nodes])
        heads = np.concatenate([other + crossing, other + nodes - crossing])
        graph = sp.csr_matrix((np.ones(len(tails)), (tails, heads)), (2 * nodes, 2 * nodes))
        starts = np.unique(other[column.indices])  # Each logical error passes one of these.
        steps += len(starts) * graph.nnz
        if steps > MOST_STEPS:
            return None
        for first in range(0, len(starts), STARTS_AT_ONCE):
            some = starts[first : first + STARTS_AT_ONCE]
            lengths = dijkstra(graph, False, some, unweighted=True, limit=shortest)
            shortest = min(shortest, lengths[np.arange(len(some)), some + nodes].min())
    return shortest


def graphlike_distance(problem: Problem) -> int | None:
    """Returns the fewest faults of the problem's noise that cause an undetected logical error.

    The faults that flip at most two detectors give an upper bound. Ignoring the detectors of the
    other sectors gives a lower bound for each sector. The result is None unless the bounds agree.
    """
    if problem.width > MOST_ERRORS or problem.is_long or not problem.num_observables:
        return None
    if not problem.is_binary and (problem.code.field_bits > 1 or not problem.is_graphlike):
        return None
    faults = problem.symptoms[problem.fault_priors > 0]
    checks, flips = faults[:, : problem.detectors], faults[:, problem.detectors :]
    is_edge = checks.getnnz(axis=1) <= 2
    upper = _shortest_logical(checks[is_edge], flips[is_edge])
    if upper is None or math.isinf(upper):
        return None
    if is_edge.all():
        return int(upper)
    # A code's sectors are those of depolarizing noise, in which every fault occurs.
    sectors = (problem if problem.is_binary else CodeProblem(problem.code)).factored.sector
    of_detector, of_observable = np.split(sectors, [problem.detectors])
    for sector in np.unique(of_observable):
        own = checks[:, of_detector == sector]
        if own.getnnz(axis=1).max() > 2:
            return None
        lower = _shortest_logical(own, flips[:, of_observable == sector])
        if lower is None or lower < upper:
            return None
    return int(upper)
