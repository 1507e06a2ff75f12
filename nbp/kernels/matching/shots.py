"""Matching whole shots: on the priors, on BP's beliefs, and on what another side has found."""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.matching import blossom
from nbp.kernels.matching.blossom import Forest
from nbp.kernels.matching.gap import gap
from nbp.kernels.matching.paths import Graph, Search
from nbp.kernels.rows import Rows, list_bits
from nbp.values import Array

STEPS = 128  # Of a weight, to a nat.
LEAST_WEIGHT = 2
PRIOR_SHARE = 0.3  # Beliefs are too sure to be weights alone, so this much of the prior is added.


class Matcher(NamedTuple):
    """A graph, with one thread's working memory. Its nodes are all of a model's detectors."""

    graph: Graph
    search: Search
    forest: Forest


class Logicals(NamedTuple):
    """What `gap` needs, for each observable. With no rows, every gap is 0."""

    sides: Array  # int32 (observables, 2, nodes)
    distance: Array
    enough: int


@inline
def _match(matcher: Matcher, weight: Array, syndrome: Array, used: Array, bits: Array) -> bool:
    """Flip the edges of a matching of the events on the `used` detectors, if there is one."""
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
    """Put a matching in the place of the bit-packed `edges` of a solution; False if none exists."""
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
    """Each shot's bit-packed edges, and its gap in nats, which is -1 if it has no matching.

    `weights` has a row for each shot, or one for all. So has `marks`; see `gap`.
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
    """All that a lone shot needs, in one call: its gap, and the numbers of its events and edges.

    It sets the `flips` of the matching, from the `observables` of each edge.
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
    """A second matching of each shot, in which an edge is cheap if the `first` has its partner.

    Partners are parts of one error. given[i] is the weight of partners.entry[i], given the edge
    whose list it is in. `given` and `weights` have a row for each shot, or one for all.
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
