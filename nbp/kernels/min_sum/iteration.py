"""One iteration of layered min-sum with memory, in 16-bit fixed point, a shot in each lane.

    bias ← channel·Λ + shift + γ·(Γ − Λ)       on every variable; Γ takes the change
    μ = Γ − Δ                                  then check by check
    Δ ← ± max(check · min |variable·μ| − offset, 0),   Γ ← μ + Δ

Lanes need not be at the same iteration, so each has its own weights. A scale is stored as its
difference from 1, in units of 2^-15. Biases and messages are capped so that no sum overflows.
"""

from typing import NamedTuple

from nbp.jit import inline, routine
from nbp.kernels.simd.shorts import absolute, choose, equal, fill, fraction_of, negative_bits
from nbp.kernels.simd.vectors import Lanes, item, load, maximum, minimum, store
from nbp.values import Array

UNIT = 32  # Steps to a nat.
BIAS_LIMIT = 64 * UNIT
BELIEF_LIMIT = (1 << 14) - 1  # So that a weight below 2 cannot overflow it.
# The three rows of weights that a class of edges has, and those of a class of variables.
VARIABLE, CHECK, OFFSET = range(3)
CHANNEL, SHIFT, MEMORY = range(3)
# The rows of `State.lane`.
FRESH, CLEARED, STAGE, CENTRE, SPREAD, LEG_KEY, JITTER, MEMBER_KEY = range(8)
LANE_ROWS = 8


class Graph(NamedTuple):
    """A binary Tanner graph with its checks in the order of the schedule."""

    check_start: Array
    edge_variable: Array
    edge_row: Array  # The first row of the edge's weights.
    variable_row: Array
    variable_key: Array  # Random shorts. Times a lane's key, they are its random numbers.
    limit: int  # Of a message's size.
    by_edge: bool  # If not, a check's edges share their weights, and `variable` is 1.


class State(NamedTuple):
    """A vector in each row."""

    belief: Array
    bias: Array  # The variables past its end keep their first bias.
    earlier: Array  # For a parallel schedule, the last iteration's beliefs; else no rows.
    mean: Array  # Of the components' recent beliefs, which is steadier than the last ones.
    is_set: Array  # uint32, not vectors. Bit i is set if lane i believes in the component.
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
        strength = load(state.weight, row + MEMORY) + centre + fraction_of(key * leg_key, spread)
        remembered = fraction_of((belief - prior) & (fresh ^ -1), strength)
        bias = _capped(_weighted(state, row, prior) + remembered)
        heard = (belief - load(state.bias, variable)) & (cleared ^ -1)
        store(state.belief, variable, heard + bias)
        store(state.bias, variable, bias)
    if not negative_bits(fresh):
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
def _sweep(graph: Graph, state: State, by_edge: bool, parallel: bool) -> None:
    kept = load(state.lane, CLEARED) ^ -1
    source = state.earlier if parallel else state.belief
    for check in range(len(state.syndrome)):
        first = item(graph.check_start, check)
        stop = item(graph.check_start, check + 1)
        parity = load(state.syndrome, check)
        least = fill(graph.limit)
        second = least
        for edge in range(first, stop):
            mu = load(source, item(graph.edge_variable, edge))
            mu -= load(state.message, edge) & kept
            size = absolute(mu)
            if by_edge:
                size += fraction_of(size, load(state.weight, item(graph.edge_row, edge) + VARIABLE))
            store(state.node, 2 * (edge - first), mu)
            store(state.node, 2 * (edge - first) + 1, size)
            parity ^= mu
            second = minimum(second, maximum(least, size))
            least = minimum(least, size)
        # An edge hears the least of the others: the second least, if its own is the least.
        usual = least
        other = second
        if not by_edge:
            usual = _outgoing(graph, state.weight, item(graph.edge_row, first), least)
            other = _outgoing(graph, state.weight, item(graph.edge_row, first), second)
        for edge in range(first, stop):
            mu = load(state.node, 2 * (edge - first))
            is_least = equal(load(state.node, 2 * (edge - first) + 1), least)
            size = choose(is_least, other, usual)
            if by_edge:
                size = _outgoing(graph, state.weight, item(graph.edge_row, edge), size)
            sign = (mu ^ parity) >> 15
            message = (size ^ sign) - sign
            variable = item(graph.edge_variable, edge)
            others = mu
            if parallel:
                others = load(state.belief, variable) - (load(state.message, edge) & kept)
            store(state.message, edge, message)
            store(state.belief, variable, others + message)


@routine
def update_checks(graph: Graph, state: State) -> None:
    # A constant argument gives each case its own copy of the loop.
    if len(state.earlier):
        _sweep(graph, state, False, True)
    elif graph.by_edge:
        _sweep(graph, state, True, False)
    else:
        _sweep(graph, state, False, False)
    fresh = load(state.lane, FRESH)
    for component in range(len(state.mean)):
        belief = load(state.belief, component)
        state.is_set[component] = negative_bits(belief)
        mean = choose(fresh, belief, load(state.mean, component))
        store(state.mean, component, mean + ((belief - mean) >> 2))


@routine
def unsatisfied_lanes(graph: Graph, state: State, first_check: int) -> int:
    """Bit i is set if lane i's hard decision violates a check from `first_check` on."""
    violated = 0
    for check in range(first_check, len(state.syndrome)):
        parity = negative_bits(load(state.syndrome, check))
        for edge in range(item(graph.check_start, check), item(graph.check_start, check + 1)):
            parity ^= item(state.is_set, item(graph.edge_variable, edge))
        violated |= parity
    return int(violated)
