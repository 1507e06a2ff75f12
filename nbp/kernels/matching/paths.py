"""Shortest paths between detectors, by Dijkstra's algorithm.

The boundary is an extra node, the last one, and paths can end there but not pass through. An arc is
one direction of an edge, and an event is a detection event. Weights are even integers, so that two
regions which grow towards each other meet at an integer radius.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, routine
from nbp.kernels.simd.vectors import item
from nbp.values import Array

FAR = 1 << 29
NODE_BITS = 28  # A heap entry is (distance << NODE_BITS) + node.
NODE_MASK = (1 << NODE_BITS) - 1
# The columns of `Graph.arc`: the node that the arc leads to, the index of its edge, and a lower
# bound on that edge's weight in any shot.
HEAD, EDGE, FLOOR = range(3)
# The columns of `Search.node`. DISTANCE is valid only if VISIT is the number of the current search.
# PARENT and VIA are the previous node and the last edge of the shortest path. EVENT is the index of
# the event on the node, or NO_EVENT.
DISTANCE, VISIT, PARENT, VIA, EVENT = range(5)
NO_EVENT = -1


class Graph(NamedTuple):
    start: Array  # Node v has the arcs start[v] to start[v + 1] - 1, sorted by increasing FLOOR.
    arc: Array  # int32 (arcs, 3)
    lightest: Array  # int32 (nodes,): the smallest FLOOR among each node's arcs.


class Search(NamedTuple):
    node: Array  # int32 (nodes + 1, 5). The last row's VISIT counts the searches.
    heap: Array  # int64 (arcs + nodes,)
    found: Array  # int32 (nodes, 2): the node and the distance of each event or boundary found.


def new_search(graph: Graph) -> Search:
    nodes = len(graph.start) - 1
    node = np.zeros((nodes + 1, 5), np.int32)
    node[:, EVENT] = NO_EVENT
    return Search(node, np.empty(len(graph.arc) + nodes, np.int64), np.empty((nodes, 2), np.int32))


@inline
def push(heap: Array, size: int, distance: int, node: int) -> int:
    """Adds a node to the binary min-heap, and returns the heap's new size."""
    entry = (np.int64(distance) << NODE_BITS) + node
    place = np.uint64(size)
    while place:
        parent = (place - np.uint64(1)) >> np.uint64(1)
        if heap[parent] <= entry:
            break
        heap[place] = heap[parent]
        place = parent
    heap[place] = entry
    return size + 1


@inline
def pop(heap: Array, size: int) -> int:
    """Remove heap[0], and return the new size."""
    size -= 1
    entry = item(heap, size)
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += item(heap, child + 1) < item(heap, child)
        if entry <= item(heap, child):
            break
        heap[np.uint64(place)] = item(heap, child)
        place = child
    heap[np.uint64(place)] = entry
    return size


@inline
def new_visit(search: Search) -> int:
    """Starts a new search, which invalidates all stored distances, and returns its number."""
    node = search.node
    last = len(node) - 1
    if node[last, VISIT] == FAR:
        for row in range(len(node)):
            node[row, VISIT] = 0
    node[last, VISIT] += 1
    return int(node[last, VISIT])


@inline
def _neighbours(graph: Graph, weight: Array, search: Search, source: int) -> tuple[int, int, int]:
    """Looks for the nearest event or boundary among the direct neighbours of `source`.

    Returns its node, its distance, and a lower bound on the distance to any other event or
    boundary. The node is NODE_MASK if a path through a neighbour without an event might be shorter,
    or if no neighbour qualifies.
    """
    boundary = len(graph.start) - 2
    first = second = np.int64(FAR) << NODE_BITS
    for arc in range(item(graph.start, source), item(graph.start, source + 1)):
        there = item(graph.arc, 3 * arc + HEAD)
        is_goal = (there == boundary) | (item(search.node, 5 * there + EVENT) != NO_EVENT)
        total = item(weight, item(graph.arc, 3 * arc + EDGE))
        total += item(graph.lightest, there) * (not is_goal)
        entry = (np.int64(total) << NODE_BITS) + (there | NODE_MASK * (not is_goal))
        second = min(second, max(first, entry))
        first = min(first, entry)
    return int(first & NODE_MASK), int(first >> NODE_BITS), int(second >> NODE_BITS)


@routine
def explore(
    graph: Graph, weight: Array, search: Search, source: int, reach: int, wanted: int
) -> tuple[int, int]:
    """Lists the events and the boundary around `source` in `search.found`, nearest first.

    The search stops at the distance `reach`, or at the distance of the `wanted`-th entry if that is
    smaller. Returns the number of entries, and the distance up to which the list is complete. That
    distance is FAR if the search covered everything that is reachable.
    """
    node = search.node
    heap = search.heap
    boundary = len(graph.start) - 2
    if wanted == 1:  # Most such searches end at a neighbour, and need no heap.
        nearest, length, others = _neighbours(graph, weight, search, source)
        if nearest != NODE_MASK and length <= reach and length < others < FAR:
            search.found[0, 0] = nearest
            search.found[0, 1] = length
            return 1, length
    visit = new_visit(search)
    node[source, DISTANCE] = 0
    node[source, VISIT] = visit
    size = push(heap, 0, 0, source)
    count = 0
    is_cut = False
    while size:
        distance = item(heap, 0) >> NODE_BITS
        here = item(heap, 0) & NODE_MASK
        if distance > reach:
            return count, reach
        size = pop(heap, size)
        if distance > item(node, 5 * here + DISTANCE):
            continue
        if here != source and (here == boundary or item(node, 5 * here + EVENT) != NO_EVENT):
            search.found[count, 0] = here
            search.found[count, 1] = distance
            count += 1
            if count == wanted:
                reach = distance
        for arc in range(item(graph.start, here), item(graph.start, here + 1)):
            if distance + item(graph.arc, 3 * arc + FLOOR) > reach:
                is_cut = True
                break
            edge = item(graph.arc, 3 * arc + EDGE)
            there = np.uint32(item(graph.arc, 3 * arc + HEAD))
            total = distance + item(weight, edge)
            is_goal = there == boundary or node[there, EVENT] != NO_EVENT
            # Skips nodes without an event from which every edge would lead beyond `reach`. Most
            # nodes within reach are of this kind.
            onward = 0 if is_goal else item(graph.lightest, there)
            if total + onward > reach:
                is_cut = True
            elif node[there, VISIT] != visit or total < node[there, DISTANCE]:
                node[there, DISTANCE] = total
                node[there, VISIT] = visit
                node[there, PARENT] = here
                node[there, VIA] = edge
                size = push(heap, size, total, int(there))
                if wanted == 1 and is_goal:
                    reach = total
    return count, reach if is_cut else FAR


@routine
def toggle_path(
    graph: Graph, weight: Array, search: Search, ends: tuple[int, int], length: int, bits: Array
) -> None:
    """Flip the bit of each edge on a shortest path, whose `length` is known."""
    source, here = ends
    for arc in range(item(graph.start, source), item(graph.start, source + 1)):
        edge = item(graph.arc, 3 * arc + EDGE)
        if item(graph.arc, 3 * arc + HEAD) == here and item(weight, edge) == length:
            bits[edge >> 6] ^= np.uint64(1) << np.uint64(edge & 63)
            return
    explore(graph, weight, search, source, length, FAR)
    while here != source:
        edge = search.node[here, VIA]
        bits[edge >> 6] ^= np.uint64(1) << np.uint64(edge & 63)
        here = search.node[here, PARENT]
