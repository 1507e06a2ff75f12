"""One iteration of layered min-sum with memory, in 16-bit fixed point, one shot per SIMD lane.

With the prior Λ, the belief Γ, the memory strength γ, and the messages μ (variable to check) and Δ
(check to variable), an iteration is:

    bias ← channel·Λ + shift + γ·(Γ − Λ)       on every variable, adding the change of bias to Γ
    μ = Γ − Δ                                  then check by check
    Δ ← ± max(check · min |variable·μ| − offset, 0),   Γ ← μ + Δ

Here channel, shift, check, variable and offset are weights, which classes of edges or variables
share. The graph is that of nbp/graph/factoring.py. A *component* is a variable for the part of an
error that lies in one sector (X or Z), and detectors are connected only to components. A *tie* is a
check that makes a component equal to the XOR of the errors that contain it.

An error in two ties receives messages from only those two, so its message μ to one tie is its bias
plus the other tie's Δ. Such ties are *folded*: only the latest Δ is stored for each error, instead
of Γ and two messages. That halves the memory that an iteration accesses, and on a large graph also
its running time.

Lanes can be at different iterations, so each lane has its own weights. The scale factors channel,
check and variable are stored as their difference from 1, in units of 2^-15. Biases and messages are
capped so that no sum overflows.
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

UNIT = 32  # Fixed-point units per nat. Decoders with few message bits use fewer.
BIAS_LIMIT = 64 * UNIT
AHEAD = 24  # The sweep over the ties prefetches messages this many edges ahead.
BELIEF_LIMIT = (1 << 14) - 1  # A belief times a weight below 2 then still fits in an int16.
# The order of the three weights of a class of edges, and of a class of variables, in
# `State.weight`.
VARIABLE, CHECK, OFFSET = range(3)
CHANNEL, SHIFT, MEMORY = range(3)
# The rows of `State.lane`. FRESH is a mask of the lanes that start a new shot, and CLEARED of the
# lanes that discard their messages. STAGE selects the iteration's set of weights. A relay leg adds
# a random value within CENTRE ± SPREAD to each γ, drawn from LEG_KEY. An ensemble member adds a
# random value within ±JITTER to each prior, drawn from MEMBER_KEY. MARGIN is the result of
# `update_margins`.
FRESH, CLEARED, STAGE, CENTRE, SPREAD, LEG_KEY, JITTER, MEMBER_KEY, MARGIN = range(9)
LANE_ROWS = 9


class Ties(NamedTuple):
    """The folded ties, which are the first checks of the graph.

    A tie's edges are ordered: first its component, then the errors that are in no other tie, and
    then the errors that it shares with another tie.
    """

    pairs: Array  # For each tie, the index of its first edge to a shared error.
    slot: Array  # For each edge to a shared error, the row of `State.message` with the error's Δ.
    is_second: Array  # For each such edge, -1 if the error's other tie is updated earlier, else 0.
    is_weighted: bool  # If False, the bias of an error in a tie is simply its prior.


class Graph(NamedTuple):
    """A binary Tanner graph with its checks in the order of the schedule."""

    check_start: Array
    edge_variable: Array
    edge_row: Array  # For each edge, the row of `State.weight` at which its weights start.
    variable_row: Array
    # A random int16 per variable. Its product with a lane's key is the variable's random number in
    # that lane.
    variable_key: Array
    limit: int  # The largest magnitude of a message, in fixed-point units.
    # If False, all edges of a check share their weights, and the `variable` weight is 1.
    by_edge: bool
    ties: Ties


class State(NamedTuple):
    """The working memory. Unless noted, each row is an int16 vector with one lane per shot."""

    belief: Array
    # May have fewer rows than `belief`. The remaining variables keep their initial bias.
    bias: Array
    earlier: Array  # For a parallel schedule, the last iteration's beliefs; else no rows.
    mean: Array  # A moving average of each component's belief, which oscillates less.
    is_set: Array  # One uint32 per component. Bit i is the hard decision of lane i.
    # uint32: the number of components that are set in any lane, followed by their indices.
    believed: Array
    prior: Array  # No rows if all shots share it.
    message: Array
    syndrome: Array  # For each check, -1 in the lanes whose syndrome bit is set, else 0.
    weight: Array
    lane: Array
    node: Array  # Temporary storage for the check that is being updated.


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
    """Updates each variable's bias, and adds the change to its belief.

    A FRESH lane starts from its prior. A CLEARED lane drops the messages from its beliefs.
    """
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
        # The addition saturates, because a memory weight that was rounded to few bits can already
        # be 1 before the leg's random part is added.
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
    """Returns an edge's message Δ, which is based on the smallest magnitude of the other edges.

    That magnitude is the check's minimum, or its second minimum if this edge holds the minimum.
    """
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
    """Returns the summary of a check that `_reply` needs.

    It holds the sign parity, the minimum magnitude, the outgoing magnitude for most edges, and the
    outgoing magnitude for the edge that holds the minimum. If the check's edges share their
    weights, the weights are applied here once instead of on every edge.
    """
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
    # Constant arguments make the compiler generate a specialised loop for each case.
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
    """Stores each lane's confidence in its hard decision in the MARGIN row of `state.lane`.

    The margin is the minimum, over the `observed` components, of the mean belief signed so that it
    is positive where it agrees with the hard decision.
    """
    margin = fill(BELIEF_LIMIT)
    for place in range(len(observed)):
        component = item(observed, place)
        sign = load(state.belief, component) >> 15
        margin = minimum(margin, (load(state.mean, component) ^ sign) - sign)
    store(state.lane, MARGIN, margin)
