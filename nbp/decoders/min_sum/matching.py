"""Minimum-weight matching on the graphlike sectors of a factored graph.

A *component* is the part of an error in one sector (X or Z) of the detectors. It is an edge if it
flips at most two detectors. Its *partners* are the other components of the errors that contain it.
In this file, `sides` are distances to the two parts of the boundary, and not sectors.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from nbp.decoders.workspace import PerThread
from nbp.graph.factoring import Factored
from nbp.kernels.matching import blossom, paths, shots
from nbp.kernels.matching.shots import LEAST_WEIGHT, STEPS, Logicals, Matcher
from nbp.kernels.min_sum.finishing import BOTH, OWN, REST
from nbp.kernels.rows import Rows, packed, rows_of
from nbp.values import Array

MOST_OBSERVABLES = 32  # With more observables than this, no logical gap is computed.
# The factor on the median increase in `_correlation_allowance`. Two settings gave the same logical
# error rate on surface-code memories of distance 5 to 9: this factor with a margin of 5 nats, and a
# factor of 1 with 3 nats. The second took about 1.4 times as long at distance 17 and p = 0.001.
TYPICAL_SHARE = 0.5
UNMARKED = np.zeros((1, 0), np.uint8)
NO_LOGICALS = Logicals(np.zeros((0, 2, 0), np.int32), np.zeros(0, np.int64), 0)


def weights_of(costs: Array) -> Array:
    """Converts costs in nats into the even integer weights that the matching kernels use."""
    weights = np.maximum(2 * np.rint(costs * (STEPS / 2)), LEAST_WEIGHT)
    return np.ascontiguousarray(weights, np.int32)


class Edges:
    """The graph that matching runs on.

    The sectors without an observable are included only if every component of the model is an edge.

    Attributes:
        components: The indices of the components that are edges of this graph.
        ends: (edges, 2) detector indices. The boundary is an extra node after the last detector.
        detectors: Three rows of uint8 flags, which select the detectors of the observables' sector,
            of the other sectors, and of both.
        masks: Three bit-packed rows, which select the components in the same way.
    """

    def __init__(self, factored: Factored) -> None:
        checks = factored.components[:, : factored.detectors]
        sizes = checks.getnnz(axis=1)
        is_observed = factored.is_observed_component
        is_edge = (sizes > 0) & factored.graphlike
        if sizes.max(initial=0) > 2:
            is_edge &= is_observed
        self.is_whole = bool(sizes.max(initial=0) <= 2)
        self.boundary = factored.detectors
        self.components = np.flatnonzero(is_edge)
        first = checks.indices[checks.indptr[self.components]]
        last = checks.indices[checks.indptr[self.components + 1] - 1]
        self.ends = np.stack([first, np.where(first == last, self.boundary, last)], axis=1)
        self._open_from = self.boundary if factored.open_from is None else factored.open_from
        own = factored.is_observed[: factored.detectors]
        rest = ~own & self.is_whole
        self.detectors = np.array([own, rest, own | rest], np.uint8)
        self.masks = packed(np.array([is_edge & is_observed, is_edge & ~is_observed, is_edge]))

    def graph(self, floor: Array) -> paths.Graph:
        """Returns the kernels' graph. `floor` is a lower bound on each component's weight."""
        tail, head = np.vstack([self.ends, self.ends[:, ::-1]]).T
        edge = np.tile(self.components, 2)
        order = np.lexsort((floor[edge], tail))[: np.count_nonzero(tail != self.boundary)]
        start = tail[order].searchsorted(np.arange(self.boundary + 2))
        arcs = np.stack([head[order], edge[order], floor[edge[order]]], axis=1)
        lightest = np.append(arcs[:, paths.FLOOR], 0)[start[:-1]].astype(np.int32)
        return paths.Graph(start.astype(np.int64), np.ascontiguousarray(arcs, np.int32), lightest)

    def sides(self, weight: Array, flips: Array) -> Array | None:
        """Returns the (2, nodes) distances from each node to the two parts of the boundary.

        The boundary is split so that a path from one part to the other flips a given observable.
        `flips` flags the components that flip this observable. Returns None if a closed loop flips
        the observable, as on a torus.
        """
        count = self.boundary
        # The boundary at which a sliding window is cut off in time belongs to neither part.
        is_real = (self.ends[:, 1] < count) | (self.ends[:, 0] < self._open_from)
        flip = flips[self.components[is_real]].astype(np.int64)
        weight = weight[self.components[is_real]]
        one, other = self.ends[is_real].T
        is_inner = other < count
        # Build two copies of the graph. An edge that flips the observable leads to the other copy.
        tails = np.concatenate([one[is_inner], one[is_inner] + count])
        crossing = count * flip[is_inner]
        heads = np.concatenate([other[is_inner] + crossing, other[is_inner] + count - crossing])
        cover = sp.coo_matrix((np.ones(len(tails), bool), (tails, heads)), (2 * count, 2 * count))
        sheet = connected_components(cover, directed=False)[1]
        if (sheet[:count] == sheet[count:]).any():
            return None
        part = count + (flip ^ (sheet[:count] < sheet[count:])[one])
        tails = np.concatenate([np.where(is_inner, other, part), one[is_inner]])
        heads = np.concatenate([one, other[is_inner]])
        weights = np.concatenate([weight, weight[is_inner]])
        order = np.argsort(weights, kind="stable")  # Of parallel edges, keep the lowest weight.
        kept = order[np.unique((tails * np.int64(count) + heads)[order], return_index=True)[1]]
        graph = sp.csr_matrix((weights[kept], (tails[kept], heads[kept])), (count + 2, count + 2))
        distances = np.minimum(dijkstra(graph, indices=[count, count + 1]), paths.FAR)
        distances[:, count] = -paths.FAR  # No search goes on through the boundary.
        return np.ascontiguousarray(distances[:, : count + 1], np.int32)


def _between(sides: Array) -> Array:
    """Returns, for each observable, the distance between its two parts of the boundary."""
    return np.asarray(sides[:, :, :-1].sum(axis=1, dtype=np.int64).min(axis=1, initial=paths.FAR))


def _correlation_allowance(marginal: Array, informed: Array) -> int:
    """Returns the extra logical gap that plain matching needs because it ignores the other sector.

    A logical error has a higher weight once the other sector is known to show no error. This
    increase is computed for the lowest-weight logical error through each detector. The allowance is
    `TYPICAL_SHARE` times the median of these increases, or the increase of the graph's distance if
    that is larger. The increase of the distance alone would be too small, because the lowest-weight
    logical error often lies in the first or last round, where the other sector has no detectors.

    Args:
        marginal: `Edges.sides` of each observable, with the weights of plain matching.
        informed: The same with the weight that each edge has if the other sector shows no error.

    Returns:
        The largest allowance of any observable, in the kernels' units of 1 / `STEPS` nats.
    """
    allowance = max(int((_between(informed) - _between(marginal)).max()), 0)
    before, after = (sides[:, :, :-1].sum(axis=1, dtype=np.int64) for sides in (marginal, informed))
    for increase, is_reached in zip(after - before, before < paths.FAR, strict=True):
        if is_reached.any():
            allowance = max(allowance, int(TYPICAL_SHARE * np.median(increase[is_reached])))
    return allowance


def new_matcher(graph: paths.Graph) -> Matcher:
    return Matcher(graph, paths.new_search(graph), blossom.new_forest(graph))


class Matching:
    """Plain and correlated matching on the priors, and how far the plain answer can be trusted.

    Attributes:
        safe_gap: The smallest logical gap, in nats, at which a plain matching is accepted. It is
            `margin` plus an allowance for the correlations between the sectors, which plain
            matching ignores. The allowance grows with the code distance.
        fewest_edges: The fewest edges in any logical error, or 0 if gaps cannot be computed.
        lightest_logical: The lowest weight of a logical error, in nats, if the other sector shows
            no error.
    """

    def __init__(self, factored: Factored, costs: Array, margin: float) -> None:
        self._factored = factored
        self.edges = Edges(factored)
        self._costs = costs
        self._weights = weights_of(factored.component_costs(costs[None]))
        self._graph = self.edges.graph(self._weights[0])
        self._memory = PerThread[Matcher]()
        self._ones = np.full_like(self._weights, LEAST_WEIGHT)
        self._logicals = NO_LOGICALS
        self.safe_gap = float(np.inf)
        self.fewest_edges = 0
        self.lightest_logical = 0.0
        self._measure(weights_of(factored.recipes @ costs), margin)

    def _sides(self, weight: Array) -> Array | None:
        """Returns `Edges.sides` for every observable, or None if it is unavailable for any."""
        factored = self._factored
        observed = factored.components[:, factored.detectors :].tocsc()
        is_edge = np.isin(observed.indices, self.edges.components)
        if not 0 < observed.shape[1] <= MOST_OBSERVABLES or not is_edge.all():
            return None
        rows = [self.edges.sides(weight, flips) for flips in observed.T.toarray()]
        return None if any(sides is None for sides in rows) else np.array(rows)

    def _measure(self, alone: Array, margin: float) -> None:
        """Sets `safe_gap`, `fewest_edges` and `lightest_logical`, if gaps can be computed.

        `alone` is the weight of each component when it occurs without a partner.
        """
        sides, informed, counted = map(self._sides, (self._weights[0], alone, self._ones[0]))
        if sides is None or informed is None or counted is None:
            return
        distances = _between(sides)
        if np.isfinite(margin):
            enough = _correlation_allowance(sides, informed) + round(margin * STEPS)
            self._logicals = Logicals(sides, distances, enough)
            self.safe_gap = float(np.float32(enough / STEPS))
        if distances.min() < paths.FAR:
            self.fewest_edges = int(_between(counted).min()) // LEAST_WEIGHT
            self.lightest_logical = float(_between(informed).min()) / STEPS

    def _matcher(self, is_usual: bool) -> Matcher:
        """Returns this thread's matcher, for the model's own weights if `is_usual`.

        The path search is pruned by a lower bound on each edge's weight. For the model's own
        weights the bound is exact, which prunes most of the search. For other weights it is zero.
        """
        if is_usual:
            return self._memory.get("usual", lambda: new_matcher(self._graph))
        floor = np.zeros(self._factored.count, np.int32)
        return self._memory.get("any", lambda: new_matcher(self.edges.graph(floor)))

    def _weights_for(self, costs: Array | None) -> Array:
        return self._weights if costs is None else weights_of(self._factored.component_costs(costs))

    def plain(self, syndromes: Array, costs: Array | None, complete: bool) -> tuple[Array, Array]:
        """Returns each shot's matching as bit-packed components, and its logical gap in nats.

        `costs` replace the model's own. With `complete`, the other sectors are matched too if they
        are graphlike. See `shots.on_priors`.
        """
        matcher = self._matcher(costs is None)
        logicals = self._logicals if costs is None else NO_LOGICALS
        used = self.edges.detectors[BOTH if complete else OWN]
        return shots.on_priors(
            matcher, logicals, self._weights_for(costs), used, syndromes, UNMARKED
        )

    def one(self, syndrome: Array, flips: Array) -> tuple[float, int, int]:
        """Matches a single shot. `shots.on_one` describes the results."""
        return shots.on_one(self._matcher(True), *self._for_one, syndrome, flips)

    @cached_property
    def _for_one(self) -> tuple[Logicals, Array, Array, Rows]:
        observables = rows_of(self._factored.components[:, self._factored.detectors :])
        return self._logicals, self._weights[0], self.edges.detectors[OWN], observables

    @property
    def can_mark(self) -> bool:
        """Whether `marked` can be used.

        Every sector must be graphlike, and a stretch of rounds without detection events must have a
        gap of at least `safe_gap`.
        """
        distances = self._logicals.distance
        return (
            self.edges.is_whole
            and bool(len(distances))
            and distances.min() >= self._logicals.enough
        )

    def marked(self, syndromes: Array) -> tuple[Array, Array, Array]:
        """Matches every sector, and flags the detection events where confidence is low.

        Returns the bit-packed matchings, whether each matching can be trusted away from its flagged
        events, and the (shots, detectors) flags.
        """
        marks = np.zeros_like(syndromes)
        used = self.edges.detectors[BOTH]
        matcher = self._matcher(True)
        solutions, gaps = shots.on_priors(
            matcher, self._logicals, self._weights, used, syndromes, marks
        )
        return solutions, gaps >= self.safe_gap, marks

    def fewest(self, syndromes: Array) -> Array:
        """Returns the matchings of the observables' sector that have the fewest edges."""
        used = self.edges.detectors[OWN]
        return shots.on_priors(
            self._matcher(False), NO_LOGICALS, self._ones, used, syndromes, UNMARKED
        )[0]

    @cached_property
    def _pairs(self) -> tuple[Rows, Array, Array]:
        """Lists every ordered pair (component, partner), grouped by component.

        The three parts are the partners of each component, the component of each pair, and the
        error that consists of each pair.
        """
        parts = self._factored.parts
        errors = np.flatnonzero(parts.getnnz(axis=1) == 2)
        pairs = parts[errors].indices.reshape(-1, 2)
        own, partner = np.vstack([pairs, pairs[:, ::-1]]).T
        order = np.argsort(own, kind="stable")
        start = own[order].searchsorted(np.arange(self._factored.count + 1))
        return Rows(start, partner[order].astype(np.int32)), own[order], np.tile(errors, 2)[order]

    def _given(self, costs: Array) -> Array:
        """Returns the weight of each partner in `_pairs`, given that its component occurred.

        That is the cost of their joint error minus the cost of the component alone.
        """
        _, own, errors = self._pairs
        return weights_of(costs[:, errors] - (self._factored.recipes @ costs.T).T[:, own])

    @cached_property
    def _usual_given(self) -> Array:
        return self._given(self._costs[None])

    def solutions(self, syndromes: Array, costs: Array | None) -> list[Array]:
        """Returns one or two candidate solutions for each shot, by correlated matching.

        Each sector is first matched alone. A candidate keeps that matching in one sector, and
        matches the other sector again with weights that are conditioned on it.
        """
        first, _ = self.plain(syndromes, costs, complete=True)
        if not len(self._factored.tied):
            return [first]
        given = self._usual_given if costs is None else self._given(costs)
        weights = self._weights_for(costs)
        used = self.edges.detectors[BOTH]
        matcher = self._matcher(False)
        second = shots.on_partners(matcher, self._pairs[0], given, weights, used, syndromes, first)
        own, rest, _ = self.edges.masks
        if not self.edges.detectors[REST].any():  # Every sector has an observable.
            return [first, second]
        return [first & own | second & rest, second & own | first & rest]
