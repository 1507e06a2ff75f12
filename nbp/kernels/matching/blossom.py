"""Edmonds' blossom algorithm on the detection events of one shot, with a boundary.

The radius of an event is its dual variable plus the dual variables of the blossoms that contain it.
Two events can be matched when they touch, that is, when their radii add up to their distance. One
alternating tree grows at a time.

Distances are computed only when they are needed. Each event has searched the graph to at least
twice its radius, and has a *link* to every event found there. Two events without a link therefore
cannot have touched.

A *cell* is an event or a blossom. Events are numbered from 0, and blossoms after the events.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, routine
from nbp.kernels.matching.paths import EVENT, FAR, NO_EVENT, Graph, Search, explore, toggle_path
from nbp.values import Array

# The columns of `Forest.event`. NODE is the event's detector. KNOWN is the distance up to which the
# graph around the event has been searched, and MET is the number of events found there, counting
# the boundary as one. TOP is the outermost cell that contains the event, and LINK is the first
# entry of its list of links.
NODE, RADIUS, KNOWN, MET, TO_BOUNDARY, TOP, LINK, IN_TREE = range(8)
# The columns of `Forest.cell`. SIGN is +1 for an outer cell of the tree, -1 for an inner cell, and
# 0 outside the tree. The cells of a blossom form an odd cycle, its ring: CHILD is one cell of the
# ring, and NEXT leads from each cell to the next. MATE is the matched edge, UP is the edge from an
# inner cell to its parent in the tree, and RING is the edge to the NEXT cell. Each of these three
# edges takes two columns: the event inside the cell, then the event outside.
DUAL, SIGN, SOME_EVENT, CHILD, NEXT, MARK = range(6)
MATE, UP, RING = 6, 8, 10
# The columns of `Forest.link`: the other event, the distance to it, and this event's next link.
OTHER, LENGTH, MORE = range(3)
# The counters in `Forest.tally`: the numbers of events, links, events in the tree and unused
# blossom indices, and the latest value written to a cell's MARK.
EVENTS, LINKS, TREE, FREE, MARKS = range(5)
NONE = -1
BOUNDARY = -2
# What can stop a tree from growing: an event touches another event or the boundary, the dual
# variable of an inner blossom reaches zero, or a radius reaches half of its event's KNOWN distance.
EDGE, EDGE_TO_BOUNDARY, EMPTY_BLOSSOM, HORIZON = range(4)


class Forest(NamedTuple):
    event: Array  # int32 (nodes, 8)
    cell: Array  # int32 (2 · nodes, 12)
    link: Array  # int32 (any, 3)
    # int32 (4, 2 · nodes). The rows are the events in the tree, the unused blossom indices, a
    # temporary stack, and the ring of the blossom that was opened last.
    lists: Array
    tally: Array


def new_forest(graph: Graph) -> Forest:
    nodes = len(graph.start) - 1
    links = max(64 * nodes, min(nodes**2, 1 << 22))
    return Forest(
        event=np.empty((nodes, 8), np.int32),
        cell=np.empty((2 * nodes, 12), np.int32),
        link=np.empty((links, 3), np.int32),
        lists=np.empty((4, 2 * nodes), np.int32),
        tally=np.zeros(5, np.int64),
    )


@inline
def _set_edge(cell: Array, row: int, column: int, inside: int, outside: int) -> None:
    cell[row, column] = inside
    cell[row, column + 1] = outside


@inline
def _link(forest: Forest, one: int, other: int, length: int) -> None:
    place = forest.tally[LINKS]
    forest.link[place, OTHER] = other
    forest.link[place, LENGTH] = length
    forest.link[place, MORE] = forest.event[one, LINK]
    forest.event[one, LINK] = place
    forest.tally[LINKS] += 1


@inline
def _look_around(
    graph: Graph, weight: Array, search: Search, forest: Forest, one: int, reach: int
) -> bool:
    """Extends the search around the event `one`, up to the distance `reach`, and adds links.

    Returns False if `forest.link` has no room for the new links.
    """
    event = forest.event
    wanted = 2 * event[one, MET] + 1
    found, known = explore(graph, weight, search, event[one, NODE], reach, wanted)
    if forest.tally[LINKS] + 2 * found > len(forest.link):
        return False
    for place in range(event[one, MET], found):
        other = search.node[search.found[place, 0], EVENT]
        length = search.found[place, 1]
        if other == NO_EVENT:
            event[one, TO_BOUNDARY] = length
        elif length > event[other, KNOWN]:
            _link(forest, one, other, length)
            _link(forest, other, one, length)
    event[one, MET] = found
    event[one, KNOWN] = known
    return True


@routine
def _raise_to_top(forest: Forest, top: int, sign: int) -> None:
    """Makes `top` the outermost cell of all events in it, and sets its SIGN.

    If `sign` is not 0, these events join the tree.
    """
    cell = forest.cell
    stack = forest.lists[2]
    cell[top, SIGN] = sign
    stack[0] = top
    size = 1
    while size:
        size -= 1
        here = stack[size]
        if here < forest.tally[EVENTS]:
            forest.event[here, TOP] = top
            if sign and not forest.event[here, IN_TREE]:
                forest.event[here, IN_TREE] = 1
                forest.lists[0, forest.tally[TREE]] = here
                forest.tally[TREE] += 1
            continue
        child = cell[here, CHILD]
        while True:
            stack[size] = child
            size += 1
            child = cell[child, NEXT]
            if child == cell[here, CHILD]:
                break


@inline
def _augment(forest: Forest, inside: int, outside: int) -> None:
    """Matches the outer event `inside` to `outside`, and augments along the path to the root."""
    cell = forest.cell
    while True:
        outer = forest.event[inside, TOP]
        old = cell[outer, MATE + 1]
        _set_edge(cell, outer, MATE, inside, outside)
        if old == NONE:
            return
        inner = forest.event[old, TOP]
        outside = cell[inner, UP]
        inside = cell[inner, UP + 1]
        _set_edge(cell, inner, MATE, outside, inside)


@inline
def _upward(cell: Array, row: int) -> int:
    """The column of the edge that leads from a cell towards the root."""
    return MATE if cell[row, SIGN] > 0 else UP


@routine
def _form_blossom(forest: Forest, one: int, other: int) -> None:
    """Forms a blossom from the odd cycle that closes when two outer events of the tree touch."""
    cell = forest.cell
    event = forest.event
    forest.tally[MARKS] += 1
    here = event[one, TOP]
    while True:
        cell[here, MARK] = forest.tally[MARKS]
        above = cell[here, _upward(cell, here) + 1]
        if above == NONE:
            break
        here = event[above, TOP]
    base = event[other, TOP]
    while cell[base, MARK] != forest.tally[MARKS]:
        column = _upward(cell, base)
        _set_edge(cell, base, RING, cell[base, column], cell[base, column + 1])
        cell[base, NEXT] = event[cell[base, column + 1], TOP]
        base = cell[base, NEXT]
    here = event[one, TOP]
    _set_edge(cell, here, RING, one, other)
    cell[here, NEXT] = event[other, TOP]
    while here != base:
        column = _upward(cell, here)
        parent = event[cell[here, column + 1], TOP]
        _set_edge(cell, parent, RING, cell[here, column + 1], cell[here, column])
        cell[parent, NEXT] = here
        here = parent
    forest.tally[FREE] -= 1
    blossom = forest.lists[1, forest.tally[FREE]]
    cell[blossom, DUAL] = 0
    cell[blossom, MARK] = 0
    cell[blossom, CHILD] = base
    cell[blossom, SOME_EVENT] = one
    _set_edge(cell, blossom, MATE, cell[base, MATE], cell[base, MATE + 1])
    _raise_to_top(forest, blossom, 1)


@routine
def _open(forest: Forest, blossom: int) -> int:
    """Dissolves a matched blossom into its cells, and returns the number of those cells.

    One cell takes over the blossom's matched edge, and the others are matched in pairs along the
    ring. The ring is left in lists[3], starting with the cell that took over the matched edge.
    """
    cell = forest.cell
    ring = forest.lists[3]
    child = cell[blossom, CHILD]
    size = 0
    while not size or child != cell[blossom, CHILD]:
        _raise_to_top(forest, child, 0)
        child = cell[child, NEXT]
        size += 1
    child = forest.event[cell[blossom, MATE], TOP]
    for place in range(size):
        ring[place] = child
        child = cell[child, NEXT]
    _set_edge(cell, ring[0], MATE, cell[blossom, MATE], cell[blossom, MATE + 1])
    for place in range(1, size, 2):
        first = ring[place]
        _set_edge(cell, first, MATE, cell[first, RING], cell[first, RING + 1])
        _set_edge(cell, ring[place + 1], MATE, cell[first, RING + 1], cell[first, RING])
    forest.lists[1, forest.tally[FREE]] = blossom
    forest.tally[FREE] += 1
    return size


@routine
def _expand(forest: Forest, blossom: int) -> None:
    """Expands an inner blossom whose dual variable has reached zero.

    Of the two paths around the ring from the blossom's parent edge to its matched edge, the path of
    even length stays in the tree.
    """
    cell = forest.cell
    ring = forest.lists[3]
    size = _open(forest, blossom)
    entry = forest.event[cell[blossom, UP], TOP]
    place = 0
    while ring[place] != entry:
        place += 1
    _set_edge(cell, entry, UP, cell[blossom, UP], cell[blossom, UP + 1])
    _raise_to_top(forest, entry, -1)
    step = 1 if place & 1 else -1
    while place % size:
        outer = ring[place + step]
        place += 2 * step
        inner = ring[place % size]
        if step > 0:
            _set_edge(cell, inner, UP, cell[outer, RING + 1], cell[outer, RING])
        else:
            _set_edge(cell, inner, UP, cell[inner, RING], cell[inner, RING + 1])
        _raise_to_top(forest, outer, 1)
        _raise_to_top(forest, inner, -1)


@inline
def _next_stop(forest: Forest) -> tuple[int, int, int, int]:
    """Returns (growth, kind, first, second): how far the tree can grow, and what stops it there.

    For an EDGE, `first` and `second` are the two events. For an EDGE_TO_BOUNDARY, `first` is the
    event, and for an EMPTY_BLOSSOM it is the blossom. For a HORIZON, `first` is the event whose
    search must be extended, and `second` is the growth that the known distances would allow. The
    kind is NONE if nothing stops the tree.
    """
    event = forest.event
    cell = forest.cell
    growth = horizon = FAR // 2
    kind = first = second = short_sighted = NONE
    for one in forest.lists[0, : forest.tally[TREE]]:
        top = event[one, TOP]
        if cell[top, SIGN] < 0 and top != one and cell[top, DUAL] < growth:
            growth, kind, first = cell[top, DUAL], EMPTY_BLOSSOM, top
        if cell[top, SIGN] <= 0:
            continue
        radius = event[one, RADIUS]
        if event[one, KNOWN] < FAR and event[one, KNOWN] // 2 - radius < horizon:
            horizon, short_sighted = event[one, KNOWN] // 2 - radius, one
        if event[one, TO_BOUNDARY] < FAR and event[one, TO_BOUNDARY] - radius <= growth:
            growth, kind, first = event[one, TO_BOUNDARY] - radius, EDGE_TO_BOUNDARY, one
        place = event[one, LINK]
        while place != NONE:
            other = forest.link[place, OTHER]
            sign = cell[event[other, TOP], SIGN]
            slack = forest.link[place, LENGTH] - radius - event[other, RADIUS]
            if sign >= 0 and event[other, TOP] != top and slack >> sign < growth:
                growth, kind, first, second = slack >> sign, EDGE, one, other
            place = forest.link[place, MORE]
    if horizon < growth:
        return horizon, HORIZON, short_sighted, growth
    return growth, kind, first, second


@inline
def _grow(forest: Forest, growth: int) -> None:
    for one in forest.lists[0, : forest.tally[TREE]]:
        top = forest.event[one, TOP]
        change = growth * forest.cell[top, SIGN]
        forest.event[one, RADIUS] += change
        if forest.cell[top, SOME_EVENT] == one:
            forest.cell[top, DUAL] += change


@routine
def _grow_tree(graph: Graph, weight: Array, search: Search, forest: Forest, root: int) -> bool:
    """Grows an alternating tree until the unmatched `root` is matched. Returns False on failure."""
    event = forest.event
    cell = forest.cell
    _raise_to_top(forest, root, 1)
    is_matched = False
    while not is_matched:
        growth, kind, one, other = _next_stop(forest)
        if kind == NONE:
            break
        if kind == HORIZON:
            reach = min(2 * (event[one, RADIUS] + other), FAR - 2)
            if not _look_around(graph, weight, search, forest, one, reach):
                break
            continue
        _grow(forest, growth)
        if kind == EMPTY_BLOSSOM:
            _expand(forest, one)
        elif kind == EDGE_TO_BOUNDARY:
            _augment(forest, one, BOUNDARY)
            is_matched = True
        elif cell[event[other, TOP], SIGN]:
            _form_blossom(forest, one, other)
        elif cell[event[other, TOP], MATE + 1] < 0:  # It is unmatched, or matched to the boundary.
            _set_edge(cell, event[other, TOP], MATE, other, one)
            _augment(forest, one, other)
            is_matched = True
        else:
            inner = event[other, TOP]
            _set_edge(cell, inner, UP, other, one)
            _raise_to_top(forest, inner, -1)
            _raise_to_top(forest, event[cell[inner, MATE + 1], TOP], 1)
    for one in forest.lists[0, : forest.tally[TREE]]:
        event[one, IN_TREE] = 0
        cell[event[one, TOP], SIGN] = 0
    forest.tally[TREE] = 0
    return is_matched


@routine
def match(graph: Graph, weight: Array, search: Search, forest: Forest, events: int) -> bool:
    """Finds a minimum-weight matching of the events on the nodes forest.event[:events, NODE].

    Returns False if there is no matching, or if `forest.link` runs out of room. After a success,
    `mate` gives each event's partner. In either case the caller must call `clear` afterwards.
    """
    event = forest.event
    cell = forest.cell
    forest.tally[EVENTS] = forest.tally[FREE] = events
    forest.tally[LINKS] = forest.tally[TREE] = forest.tally[MARKS] = 0
    for one in range(events):
        search.node[event[one, NODE], EVENT] = one
        event[one, KNOWN] = event[one, LINK] = NONE
        event[one, MET] = event[one, IN_TREE] = cell[one, SIGN] = cell[one, MARK] = 0
        event[one, TO_BOUNDARY] = FAR
        event[one, TOP] = cell[one, SOME_EVENT] = one
        _set_edge(cell, one, MATE, one, NONE)
        forest.lists[1, one] = events + one
    for one in range(events):
        if not _look_around(graph, weight, search, forest, one, FAR - 2) or not event[one, MET]:
            return False
        event[one, RADIUS] = search.found[0, 1] // 2
        # Most events are each other's nearest, and need no tree.
        other = search.node[search.found[0, 0], EVENT]
        is_waiting = 0 <= other < one and cell[other, MATE + 1] == NONE
        if is_waiting and event[other, RADIUS] == event[one, RADIUS]:
            cell[one, MATE + 1] = other
            cell[other, MATE + 1] = one
    for one in range(events):
        is_free = cell[event[one, TOP], MATE + 1] == NONE
        if is_free and not _grow_tree(graph, weight, search, forest, event[one, TOP]):
            return False
    for one in range(events):
        while event[one, TOP] != one:
            _open(forest, event[one, TOP])
    return True


@inline
def mate(forest: Forest, one: int) -> tuple[int, int]:
    """An event's partner, or BOUNDARY, and the distance to it."""
    other = forest.cell[one, MATE + 1]
    if other == BOUNDARY:
        return BOUNDARY, forest.event[one, TO_BOUNDARY]
    place = forest.event[one, LINK]
    while forest.link[place, OTHER] != other:
        place = forest.link[place, MORE]
    return other, forest.link[place, LENGTH]


@routine
def toggle_matching(
    graph: Graph, weight: Array, search: Search, forest: Forest, bits: Array
) -> None:
    """Flip the bit of each edge that the matching uses."""
    for one in range(forest.tally[EVENTS]):
        other, length = mate(forest, one)
        if other < one:
            end = len(graph.start) - 2 if other == BOUNDARY else forest.event[other, NODE]
            toggle_path(graph, weight, search, (forest.event[one, NODE], end), length, bits)


@inline
def clear(search: Search, forest: Forest) -> None:
    for one in range(forest.tally[EVENTS]):
        search.node[forest.event[one, NODE], EVENT] = NO_EVENT
