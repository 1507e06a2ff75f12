"""The logical gap of a matching: the extra weight of the best matching that flips an observable.

The boundary is split into a left and a right part, such that a chain of edges from one part to the
other flips the observable. The best matching of the other logical class differs from the given
matching by one such chain, in which new paths alternate with the paths of matched pairs. A new path
adds its length to the weight, and a matched pair subtracts its length. The gap is therefore found
by a shortest-path search from left to right which, on reaching an event, continues from the event's
mate.
"""

import numpy as np

from nbp.jit import inline, routine
from nbp.kernels.matching import blossom
from nbp.kernels.matching.blossom import BOUNDARY, EVENTS, NODE, RADIUS, Forest
from nbp.kernels.matching.paths import (
    DISTANCE,
    EDGE,
    EVENT,
    FAR,
    FLOOR,
    HEAD,
    NO_EVENT,
    NODE_BITS,
    NODE_MASK,
    VISIT,
    Graph,
    Search,
    new_visit,
    pop,
    push,
)
from nbp.kernels.matching.paths import PARENT as SOURCE
from nbp.kernels.simd.vectors import item
from nbp.values import Array

# Two columns of `Forest.event` are reused once the matching is complete. ARRIVAL is the lowest
# known cost of a chain that arrives at the event, and SPENT is the cost of the chain that leaves
# from the event.
ARRIVAL = blossom.MET
SPENT = blossom.KNOWN


@inline
def _saving(forest: Forest, left: Array, right: Array) -> tuple[int, int]:
    """Returns the most that the matched pairs can take off a chain, and the largest radius.

    The radius of an event that is matched to the left boundary is not counted, since a chain can
    start at such an event but never arrives at it.
    """
    saving = widest = 0
    for one in range(forest.tally[EVENTS]):
        node = forest.event[one, NODE]
        other, length = blossom.mate(forest, one)
        if left[node] < FAR and right[node] < FAR:
            if other != BOUNDARY or right[node] < left[node]:
                widest = max(widest, forest.event[one, RADIUS])
            if other == BOUNDARY:
                saving += 2 * length
            elif other < one:
                saving += length + abs(left[node] - left[forest.event[other, NODE]])
    return saving, widest


@inline
def _leave(search: Search, forest: Forest, left: Array, size: int, one: int, spent: int) -> int:
    """Queues a chain of cost `spent` that leaves from the event `one`. Returns the heap's size.

    Nothing is queued if a chain to the event's node is known that is at least as short.
    """
    node = forest.event[one, NODE]
    distance = spent - forest.event[one, RADIUS]
    visit = search.node[len(search.node) - 1, VISIT]
    known = search.node[node, DISTANCE] if search.node[node, VISIT] == visit else left[node]
    if distance >= known:
        return size
    forest.event[one, SPENT] = spent
    search.node[node, DISTANCE] = distance
    search.node[node, VISIT] = visit
    search.node[node, SOURCE] = one
    return push(search.heap, size, distance + FAR, node)


@inline
def _chain_found(marks: Array, best: int, cost: int, node: int) -> int:
    """Records a complete chain of the given `cost`, and returns the new bound for the search.

    If `marks` is not empty, a chain below the bound sets marks[node] and does not lower the bound,
    so that the search goes on to find all such chains.
    """
    if len(marks) and cost < best:
        marks[node] = 1
        return best
    return min(best, cost)


@routine
def gap(
    graph: Graph,
    weight: Array,
    search: Search,
    forest: Forest,
    sides: Array,
    distance: int,
    enough: int,
    marks: Array,
) -> int:
    """Returns the logical gap of the matching in `forest`, in the integer units of `weight`.

    If the gap is `enough` or more, the result is only a lower bound, which is at least `enough`.
    Odd cycles of events can make the result too high or too low, so it is used only to decide which
    shots get further decoding.

    sides[0] and sides[1] are each node's distances to the left and the right part of the boundary,
    and `distance` is the distance between the two parts. `marks` is empty, or has a flag for each
    node. In the second case, a chain that costs less than `enough` does not lower the result; one
    of its events is flagged in `marks` instead.
    """
    left = sides[0]
    right = sides[1]
    saving, widest = _saving(forest, left, right)
    if distance - saving >= enough:
        return distance - saving
    event = forest.event
    node = search.node
    best = min(distance, enough)
    visit = new_visit(search)
    size = 0
    for one in range(forest.tally[EVENTS]):
        here = event[one, NODE]
        event[one, ARRIVAL] = left[here]
        other = forest.cell[one, blossom.MATE + 1]
        if left[here] == FAR or right[here] == FAR:
            continue
        if other == BOUNDARY:
            best = _chain_found(marks, best, abs(left[here] - right[here]), here)
            if left[here] <= right[here]:
                size = _leave(search, forest, left, size, one, 0)
        elif left[here] - event[one, RADIUS] < best:
            size = _leave(search, forest, left, size, other, left[here] - event[one, RADIUS])
    while size:
        spent = (item(search.heap, 0) >> NODE_BITS) - FAR
        here = item(search.heap, 0) & NODE_MASK
        size = pop(search.heap, size)
        if spent > node[here, DISTANCE]:
            continue
        source = node[here, SOURCE]
        cost = max(spent + right[here], event[source, SPENT])
        best = _chain_found(marks, best, cost, event[source, NODE])
        if size + 2 * (graph.start[here + 1] - graph.start[here]) > len(search.heap):
            return 0
        for arc in range(item(graph.start, here), item(graph.start, here + 1)):
            if spent + item(graph.arc, 3 * arc + FLOOR) >= best + widest:
                break
            there = np.uint32(item(graph.arc, 3 * arc + HEAD))
            total = spent + item(weight, item(graph.arc, 3 * arc + EDGE))
            if total >= min(left[there], best + widest) or total + right[there] - saving >= best:
                continue
            one = node[there, EVENT]
            # Skips nodes at the rim of the searched region, from which a chain can neither continue
            # nor end within the bound. Most nodes in the region are of this kind.
            is_at_rim = total + item(graph.lightest, there) >= best + widest
            if is_at_rim and one == NO_EVENT and total + right[there] >= best:
                continue
            if one != NO_EVENT and one != source and total < event[one, ARRIVAL]:
                event[one, ARRIVAL] = total
                cost = max(total - event[one, RADIUS], event[source, SPENT])
                other = forest.cell[one, blossom.MATE + 1]
                if other != BOUNDARY and cost < best:
                    size = _leave(search, forest, left, size, other, cost)
                elif other == BOUNDARY and right[there] < left[there]:
                    best = _chain_found(marks, best, cost, int(there))
            if node[there, VISIT] != visit or total < node[there, DISTANCE]:
                node[there, DISTANCE] = total
                node[there, VISIT] = visit
                node[there, SOURCE] = source
                size = push(search.heap, size, total + FAR, int(there))
    return best
