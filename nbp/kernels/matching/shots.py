"""Minimum-weight matching of whole shots.

The edge weights come from the priors (plain matching), from BP's beliefs (belief matching), or from
the priors given a first matching of the other X or Z sector (correlated matching). In every
function, `used` flags the detectors whose detection events are matched.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.matching import blossom
from nbp.kernels.matching.blossom import Forest
from nbp.kernels.matching.gap import gap
from nbp.kernels.matching.paths import Graph, Search
from nbp.kernels.rows import Rows, list_bits
from nbp.values import Array

STEPS = 128  # Integer weight units per nat.
LEAST_WEIGHT = 2
# BP's beliefs are too confident to be the only edge weights, so belief matching adds this fraction
# of each edge's prior weight.
PRIOR_SHARE = 0.3


class Matcher(NamedTuple):
    """A graph, with one thread's working memory. Its nodes are all of a model's detectors."""

    graph: Graph
    search: Search
    forest: Forest


class Logicals(NamedTuple):
    """The arguments of `gap` for each observable. If there are no rows, every logical gap is 0."""

    sides: Array  # int32 (observables, 2, nodes): distances to the two parts of the boundary.
    distance: Array
    enough: int


@inline
def _match(matcher: Matcher, weight: Array, syndrome: Array, used: Array, bits: Array) -> bool:
    """Matches the detection events, and flips the bits of the matching's edges in `bits`.

    Returns False, and leaves `bits` unchanged, if no matching was found.
    """
    graph, search, forest = matcher
    events = 0
    for detector in range(len(syndrome)):
        if syndrome[detector] & used[detector]:
            forest.event[events, blossom.NODE] = detector
            events += 1
    is_matched = blossom.match(graph, weight, search, forest, events)
    if is_matched:
        blossom.toggle_matching(graph, weight, search, forest, bits)
    return is_matched


@routine
def rematch(
    matcher: Matcher, weight: Array, syndrome: Array, used: Array, edges: Array, solution: Array
) -> bool:
    """Replaces the part of `solution` that the bit-packed mask `edges` selects by a matching.

    Returns False if no matching was found; that part of `solution` is then zero.
    """
    for word in range(len(solution)):
        solution[word] &= ~edges[word]
    is_matched = _match(matcher, weight, syndrome, used, solution)
    blossom.clear(matcher.search, matcher.forest)
    return is_matched


@inline
def _least_gap(matcher: Matcher, logicals: Logicals, weight: Array, marks: Array) -> float:
    graph, search, forest = matcher
    least = 0
    for row in range(len(logicals.distance)):
        sides = logicals.sides[row]
        own = gap(
            graph, weight, search, forest, sides, logicals.distance[row], logicals.enough, marks
        )
        least = min(least, own) if row else own
    return least / STEPS


@kernel
def on_priors(
    matcher: Matcher,
    logicals: Logicals,
    weights: Array,
    used: Array,
    syndromes: Array,
    marks: Array,
) -> tuple[Array, Array]:
    """Matches each shot, and returns the bit-packed edges and the logical gaps in nats.

    A shot's gap is the smallest over the observables, or -1 if the shot has no matching. `weights`
    and `marks` each have one row per shot, or one row for all shots. See `gap` for `marks`.
    """
    solutions = np.zeros((len(syndromes), (weights.shape[1] + 63) // 64), np.uint64)
    gaps = np.full(len(syndromes), -1, np.float32)
    for shot in range(len(syndromes)):
        weight = weights[shot if len(weights) > 1 else 0]
        if _match(matcher, weight, syndromes[shot], used, solutions[shot]):
            gaps[shot] = _least_gap(matcher, logicals, weight, marks[shot if len(marks) > 1 else 0])
        blossom.clear(matcher.search, matcher.forest)
    return solutions, gaps


@kernel
def on_one(
    matcher: Matcher,
    logicals: Logicals,
    weight: Array,
    used: Array,
    observables: Rows,
    syndrome: Array,
    flips: Array,
) -> tuple[float, int, int]:
    """Matches a single shot, and computes its observable flips in the same kernel call.

    Returns the logical gap in nats (-1 if there is no matching), the number of detection events,
    and the number of edges in the matching. `observables` lists the observables that each edge
    flips, and the matching's flips are XORed into `flips`.
    """
    solution = np.zeros((len(weight) + 63) // 64, np.uint64)
    least = -1.0
    if _match(matcher, weight, syndrome, used, solution):
        least = _least_gap(matcher, logicals, weight, flips[:0])
    blossom.clear(matcher.search, matcher.forest)
    listed = np.empty(len(weight), np.int32)
    edges = list_bits(solution, listed, 0)
    for edge in listed[:edges]:
        for place in range(observables.start[edge], observables.start[edge + 1]):
            flips[observables.entry[place]] ^= 1
    return least, matcher.forest.tally[blossom.EVENTS], edges


@kernel
def on_partners(
    matcher: Matcher,
    partners: Rows,
    given: Array,
    weights: Array,
    used: Array,
    syndromes: Array,
    first: Array,
) -> Array:
    """Returns the bit-packed edges of a second, correlated matching of each shot.

    Two edges are partners if they are parts of the same error, such as the X and Z parts of a Y
    error. Each edge in the `first` matching lowers the weights of its partners: `partners` lists
    them for each edge, and given[row, i] is the conditional weight of partners.entry[i]. `given`
    and `weights` have one row per shot, or one row for all shots.
    """
    solutions = np.zeros_like(first)
    weight = np.empty(weights.shape[1], np.int32)
    listed = np.empty(64 * first.shape[1], np.int32)
    for shot in range(len(syndromes)):
        row = shot if len(weights) > 1 else 0
        for edge in range(len(weight)):
            weight[edge] = weights[row, edge]
        for edge in listed[: list_bits(first[shot], listed, 0)]:
            for place in range(partners.start[edge], partners.start[edge + 1]):
                partner = partners.entry[place]
                weight[partner] = min(weight[partner], given[row, place])
        _match(matcher, weight, syndromes[shot], used, solutions[shot])
        blossom.clear(matcher.search, matcher.forest)
    return solutions
