"""One iteration of layered min-sum with memory, in 16-bit fixed point, a shot in each lane.

    bias ← channel·Λ + shift + γ·(Γ − Λ)       on every variable; Γ takes the change
    μ = Γ − Δ                                  then check by check
    Δ ← ± max(check · min |variable·μ| − offset, 0),   Γ ← μ + Δ

An error between two ties hears only those two, so its Γ − Δ is its bias plus the other tie's Δ.
Such ties are *folded*: they keep that one Δ for each error, in the place of Γ and two messages.
That halves the memory which an iteration goes through, and on a large graph also its time.

Lanes need not be at the same iteration, so each has its own weights. A scale is stored as its
difference from 1, in units of 2^-15. Biases and messages are capped so that no sum overflows.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, routine
from nbp.kernels.simd.shorts import (
    absolute,
    choose,
    equal,
    fill,
    fraction_of,
    negative_bits,
    saturating_add,
)
from nbp.kernels.simd.vectors import Lanes, item, load, maximum, minimum, prefetch, store
from nbp.values import Array

UNIT = 32  # Steps to a nat.
BIAS_LIMIT = 64 * UNIT
AHEAD = 24  # Edges, by which a tie asks the cache for a message before it needs it.
BELIEF_LIMIT = (1 << 14) - 1  # So that a weight below 2 cannot overflow it.
# The three rows of weights that a class of edges has, and those of a class of variables.
VARIABLE, CHECK, OFFSET = range(3)
CHANNEL, SHIFT, MEMORY = range(3)
# The rows of `State.lane`.
FRESH, CLEARED, STAGE, CENTRE, SPREAD, LEG_KEY, JITTER, MEMBER_KEY, MARGIN = range(9)
LANE_ROWS = 9


class Ties(NamedTuple):
    """The folded ties, which are the graph's first checks. Their first edge is the component's."""

    pairs: Array  # For each tie, the first edge of an error that it shares with another tie.
    slot: Array  # For each edge from there on, the row of `State.message` that has the error's Δ.
    is_second: Array  # For each edge, a mask: whether the other tie comes earlier in the sweep.
    is_weighted: bool  # If not, an error's bias is its prior.


class Graph(NamedTuple):
    """A binary Tanner graph with its checks in the order of the schedule."""

    check_start: Array
    edge_variable: Array
    edge_row: Array  # The first row of the edge's weights.
    variable_row: Array
    variable_key: Array  # Random shorts. Times a lane's key, they are its random numbers.
    limit: int  # Of a message's size.
    by_edge: bool  # If not, a check's edges share their weights, and `variable` is 1.
    ties: Ties


class State(NamedTuple):
    """A vector in each row."""

    belief: Array
    bias: Array  # The variables past its end keep their first bias.
    earlier: Array  # For a parallel schedule, the last iteration's beliefs; else no rows.
    mean: Array  # Of the components' recent beliefs, which is steadier than the last ones.
    is_set: Array  # uint32, not vectors. Bit i is set if lane i believes in the component.
    believed: Array  # uint32: how many components some lane believes in, and then which.
    prior: Array  # No rows if all shots share it.
    message: Array
    syndrome: Array  # A mask for each check.
    weight: Array
    lane: Array
    node: Array  # Room for one check.


@inline
def _prior(state: State, shared: Array, variable: int) -> Lanes:
    return load(state.prior, variable) if len(state.prior) else fill(item(shared, variable))


@inline
def _weighted(state: State, row: int, prior: Lanes) -> Lanes:
    scaled = prior + fraction_of(prior, load(state.weight, row + CHANNEL))
    return scaled + load(state.weight, row + SHIFT)


@inline
def _capped(bias: Lanes) -> Lanes:
    return maximum(minimum(bias, BIAS_LIMIT), -BIAS_LIMIT)


@routine
def update_variables(graph: Graph, state: State, shared_prior: Array) -> None:
    """Renew the biases. A fresh lane starts from its prior; a cleared one drops its messages."""
    fresh = load(state.lane, FRESH)
    cleared = load(state.lane, CLEARED)
    centre = load(state.lane, CENTRE)
    spread = load(state.lane, SPREAD)
    leg_key = load(state.lane, LEG_KEY)
    jitter = load(state.lane, JITTER)
    member_key = load(state.lane, MEMBER_KEY)
    for variable in range(len(state.bias)):
        key = fill(item(graph.variable_key, variable))
        row = item(graph.variable_row, variable)
        prior = _prior(state, shared_prior, variable) + fraction_of(key * member_key, jitter)
        belief = load(state.belief, variable)
        if len(state.earlier):
            store(state.earlier, variable, choose(cleared, prior, belief))
        # A memory weight that was rounded to few bits can reach 1 before the leg's share is added.
        of_leg = centre + fraction_of(key * leg_key, spread)
        strength = saturating_add(load(state.weight, row + MEMORY), of_leg)
        remembered = fraction_of((belief - prior) & (fresh ^ -1), strength)
        bias = _capped(_weighted(state, row, prior) + remembered)
        heard = (belief - load(state.bias, variable)) & (cleared ^ -1)
        store(state.belief, variable, heard + bias)
        store(state.bias, variable, bias)
    if len(graph.ties.pairs) or not negative_bits(fresh):
        return
    for variable in range(len(state.bias), len(state.belief)):
        key = fill(item(graph.variable_key, variable))
        prior = _prior(state, shared_prior, variable) + fraction_of(key * member_key, jitter)
        bias = _capped(_weighted(state, item(graph.variable_row, variable), prior))
        store(state.belief, variable, choose(fresh, bias, load(state.belief, variable)))


@inline
def _outgoing(graph: Graph, weight: Array, row: int, size: Lanes) -> Lanes:
    size += fraction_of(size, load(weight, row + CHECK))
    return minimum(maximum(size - load(weight, row + OFFSET), 0), graph.limit)


@inline
def _size(graph: Graph, state: State, edge: int, mu: Lanes, by_edge: bool) -> Lanes:
    size = absolute(mu)
    if by_edge:
        size += fraction_of(size, load(state.weight, item(graph.edge_row, edge) + VARIABLE))
    return size


@inline
def _reply(
    graph: Graph, state: State, edge: int, mu: Lanes, node: tuple[Lanes, ...], by_edge: bool
) -> Lanes:
    """The Δ for an edge: the least size of the others, which is the second if its own is least."""
    parity, least, usual, other = node
    size = choose(equal(_size(graph, state, edge, mu, by_edge), least), other, usual)
    if by_edge:
        size = _outgoing(graph, state.weight, item(graph.edge_row, edge), size)
    sign = (mu ^ parity) >> 15
    return (size ^ sign) - sign


@inline
def _node(
    graph: Graph,
    state: State,
    first: int,
    parity: Lanes,
    least: Lanes,
    second: Lanes,
    by_edge: bool,
) -> tuple[Lanes, ...]:
    """What `_reply` needs. Where a check's edges share their weights, it applies them once."""
    if by_edge:
        return parity, least, least, second
    row = item(graph.edge_row, first)
    usual = _outgoing(graph, state.weight, row, least)
    return parity, least, usual, _outgoing(graph, state.weight, row, second)


@inline
def _sweep_ties(graph: Graph, state: State, shared_prior: Array, by_edge: bool) -> None:
    ties = graph.ties
    kept = load(state.lane, CLEARED) ^ -1
    jitter = load(state.lane, JITTER)
    member_key = load(state.lane, MEMBER_KEY)
    is_plain = not (ties.is_weighted or negative_bits(0 - jitter))
    for tie in range(len(ties.pairs)):
        first = item(graph.check_start, tie)
        pairs = item(ties.pairs, tie)
        stop = item(graph.check_start, tie + 1)
        component = item(graph.edge_variable, first)
        own = load(state.belief, component) - (load(state.message, tie) & kept)
        parity = own
        second = fill(graph.limit)
        least = minimum(second, _size(graph, state, first, own, by_edge))
        for edge in range(first + 1, stop):
            variable = item(graph.edge_variable, edge)
            mu = _prior(state, shared_prior, variable)
            if not is_plain:
                mu += fraction_of(fill(item(graph.variable_key, variable)) * member_key, jitter)
                if ties.is_weighted:
                    mu = _weighted(state, item(graph.variable_row, variable), mu)
                mu = _capped(mu)
            if edge >= pairs:
                prefetch(state.message, item(ties.slot, edge + AHEAD))
                heard = load(state.message, item(ties.slot, edge))
                mu += heard & (kept | item(ties.is_second, edge))
                store(state.node, edge - pairs, mu)
            size = _size(graph, state, edge, mu, by_edge)
            parity ^= mu
            second = minimum(second, maximum(least, size))
            least = minimum(least, size)
        node = _node(graph, state, first, parity, least, second, by_edge)
        message = _reply(graph, state, first, own, node, by_edge)
        store(state.message, tie, message)
        store(state.belief, component, own + message)
        for edge in range(pairs, stop):
            message = _reply(graph, state, edge, load(state.node, edge - pairs), node, by_edge)
            store(state.message, item(ties.slot, edge), message)


@inline
def _sweep(graph: Graph, state: State, by_edge: bool, parallel: bool) -> None:
    kept = load(state.lane, CLEARED) ^ -1
    source = state.earlier if parallel else state.belief
    for check in range(len(graph.ties.pairs), len(state.syndrome)):
        first = item(graph.check_start, check)
        stop = item(graph.check_start, check + 1)
        parity = load(state.syndrome, check)
        least = fill(graph.limit)
        second = least
        for edge in range(first, stop):
            mu = load(source, item(graph.edge_variable, edge))
            mu -= load(state.message, edge) & kept
            store(state.node, edge - first, mu)
            size = _size(graph, state, edge, mu, by_edge)
            parity ^= mu
            second = minimum(second, maximum(least, size))
            least = minimum(least, size)
        node = _node(graph, state, first, parity, least, second, by_edge)
        for edge in range(first, stop):
            mu = load(state.node, edge - first)
            message = _reply(graph, state, edge, mu, node, by_edge)
            variable = item(graph.edge_variable, edge)
            others = mu
            if parallel:
                others = load(state.belief, variable) - (load(state.message, edge) & kept)
            store(state.message, edge, message)
            store(state.belief, variable, others + message)


@routine
def update_checks(graph: Graph, state: State, shared_prior: Array) -> None:
    # A constant argument gives each case its own copy of the loop.
    if len(state.earlier):
        _sweep(graph, state, False, True)
    elif graph.by_edge:
        _sweep_ties(graph, state, shared_prior, True)
        _sweep(graph, state, True, False)
    else:
        _sweep_ties(graph, state, shared_prior, False)
        _sweep(graph, state, False, False)
    fresh = load(state.lane, FRESH)
    count = np.uint32(0)
    for component in range(len(state.mean)):
        belief = load(state.belief, component)
        lanes = negative_bits(belief)
        state.is_set[component] = lanes
        state.believed[count + np.uint32(1)] = component
        count += np.uint32(lanes != 0)
        mean = choose(fresh, belief, load(state.mean, component))
        store(state.mean, component, mean + ((belief - mean) >> 2))
    state.believed[0] = count


@routine
def unsatisfied_lanes(graph: Graph, state: State, first: int, stop: int) -> int:
    """Bit i is set if lane i's hard decision violates a check from `first` to `stop` - 1."""
    violated = 0
    for check in range(first, stop):
        parity = negative_bits(load(state.syndrome, check))
        for edge in range(item(graph.check_start, check), item(graph.check_start, check + 1)):
            parity ^= item(state.is_set, item(graph.edge_variable, edge))
        violated |= parity
    return int(violated)


@routine
def update_margins(state: State, observed: Array) -> None:
    """Each lane's least support, in its mean beliefs, for the hard decision on some components."""
    margin = fill(BELIEF_LIMIT)
    for place in range(len(observed)):
        component = item(observed, place)
        sign = load(state.belief, component) >> 15
        margin = minimum(margin, (load(state.mean, component) ^ sign) - sign)
    store(state.lane, MARGIN, margin)
