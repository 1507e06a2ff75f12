"""Unrolled layered min-sum for training, in float32: the beliefs and their gradients.

The equations are those of min_sum/iteration.py. As in unrolled_bp4.py, the backward pass first
repeats the forward pass of its block of 16 shots, and records the intermediate values on a *tape*.
A name `by_x` is the gradient of the loss with respect to x.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.min_sum.iteration import BIAS_LIMIT, CHECK, OFFSET, UNIT, VARIABLE
from nbp.kernels.simd.elementary import magnitude, times_sign
from nbp.kernels.simd.vectors import (
    LANES,
    Lanes,
    add_totals,
    item,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from nbp.kernels.training.backward import is_at, none_below, restrain, with_size
from nbp.values import Array

MAX_BIAS = BIAS_LIMIT / UNIT
FIELD, MEMORY = range(2)


class Network(NamedTuple):
    check_start: Array
    edge_variable: Array
    edge_row: Array  # The flat index of each edge's first weight, which is 3 times its class.
    watched: Array  # The variables whose beliefs `forward` outputs.
    limit: float  # The largest magnitude of a message, in nats.


class Parameters(NamedTuple):
    edge: Array  # (iterations, classes, 3)
    # (iterations, variables, 4): FIELD, MEMORY and two entries of padding. A variable's bias is
    # field + memory · Γ.
    variable: Array
    frozen: int  # The number of initial iterations that have no output, tape or gradient.


class Tape(NamedTuple):
    """One block's working memory. In the backward pass, the last three arrays hold gradients."""

    mu: Array  # (iterations, edges, lanes)
    before: Array  # (iterations, variables, lanes): Γ as the iteration begins.
    belief: Array
    bias: Array
    message: Array


@inline
def _bias(weight: Array, variable: int, belief: Lanes) -> Lanes:
    return belief * item(weight, 4 * variable + MEMORY) + item(weight, 4 * variable + FIELD)


@inline
def _two_least(
    net: Network, weight: Array, mu: Array, first: int, stop: int, sign: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Returns a check's two smallest weighted magnitudes, their positions, and its sign product."""
    known = none_below(net.limit)
    for edge in range(first, stop):
        size = magnitude(load(mu, edge)) * item(weight, item(net.edge_row, edge) + VARIABLE)
        sign = times_sign(sign, load(mu, edge))
        known = with_size(known, size, edge - first)
    return known[0], known[1], known[2], known[3], sign


@routine
def _iterate(net: Network, weights: Parameters, signs: Array, t: int, tape: Tape) -> None:
    page = min(max(t - weights.frozen, 0), len(tape.mu) - 1)
    mu = tape.mu[page]
    before = tape.before[page]
    for variable in range(len(tape.belief)):
        belief = load(tape.belief, variable)
        bias = maximum(minimum(_bias(weights.variable[t], variable, belief), MAX_BIAS), -MAX_BIAS)
        store(before, variable, belief)
        store(tape.belief, variable, belief - load(tape.bias, variable) + bias)
        store(tape.bias, variable, bias)
    weight = weights.edge[t]
    for check in range(len(signs)):
        first = item(net.check_start, check)
        stop = item(net.check_start, check + 1)
        for edge in range(first, stop):
            belief = load(tape.belief, item(net.edge_variable, edge))
            store(mu, edge, belief - load(tape.message, edge))
        least, second, place, _, sign = _two_least(net, weight, mu, first, stop, load(signs, check))
        for edge in range(first, stop):
            row = item(net.edge_row, edge)
            other = where(is_at(place, edge - first), second, least)
            size = other * item(weight, row + CHECK) - item(weight, row + OFFSET)
            size = minimum(maximum(size, 0.0), net.limit)
            message = times_sign(size, times_sign(sign, load(mu, edge)))
            store(tape.message, edge, message)
            store(tape.belief, item(net.edge_variable, edge), load(mu, edge) + message)


@routine
def _clear(tape: Tape) -> None:
    for rows in (tape.belief, tape.bias, tape.message):
        for row in range(len(rows)):
            store(rows, row, 0.0)


@kernel
def forward(net: Network, weights: Parameters, signs: Array, tape: Tape, out: Array) -> None:
    """Fills `out`, (blocks, iterations, watched, lanes), with the beliefs after each iteration.

    The frozen iterations are left out. `signs` is the syndrome as ±1, (blocks, checks, lanes).
    """
    for block in range(len(signs)):
        _clear(tape)
        for t in range(len(weights.edge)):
            _iterate(net, weights, signs[block], t, tape)
            if t < weights.frozen:
                continue
            beliefs = out[block, t - weights.frozen]
            for place in range(len(net.watched)):
                store(beliefs, place, load(tape.belief, net.watched[place]))


@routine
def _back_through_checks(
    net: Network, weight: Array, signs: Array, mu: Array, tape: Tape, by_weight: Array
) -> None:
    """Backpropagates through one sweep over the checks, in reverse order.

    The magnitude of an outgoing message depends on only one input: the smallest of the other edges.
    """
    for check in range(len(signs) - 1, -1, -1):
        first = item(net.check_start, check)
        stop = item(net.check_start, check + 1)
        least, second, least_place, second_place, sign = _two_least(
            net, weight, mu, first, stop, load(signs, check)
        )
        by_least = splat(0.0)
        by_second = splat(0.0)
        for edge in range(first, stop):
            row = item(net.edge_row, edge)
            is_least = is_at(least_place, edge - first)
            other = where(is_least, second, least)
            size = other * item(weight, row + CHECK) - item(weight, row + OFFSET)
            pull = load(tape.belief, item(net.edge_variable, edge)) + load(tape.message, edge)
            pull = times_sign(pull, times_sign(sign, load(mu, edge)))
            pull = where(size > 0.0, where(size < net.limit, pull, 0.0), 0.0)
            store(by_weight, row + CHECK, load(by_weight, row + CHECK) + pull * other)
            store(by_weight, row + OFFSET, load(by_weight, row + OFFSET) - pull)
            pull *= item(weight, row + CHECK)
            by_second += where(is_least, pull, 0.0)
            by_least += where(is_least, 0.0, pull)
        for edge in range(first, stop):
            row = item(net.edge_row, edge) + VARIABLE
            variable = item(net.edge_variable, edge)
            pull = where(is_at(second_place, edge - first), by_second, 0.0)
            pull = where(is_at(least_place, edge - first), by_least, pull)
            store(by_weight, row, load(by_weight, row) + pull * magnitude(load(mu, edge)))
            by_mu = times_sign(pull * item(weight, row), load(mu, edge))
            by_mu += load(tape.belief, variable)
            store(tape.belief, variable, by_mu)
            store(tape.message, edge, 0.0 - by_mu)


@routine
def _back_through_biases(weight: Array, before: Array, tape: Tape, by_weight: Array) -> None:
    nothing = splat(0.0)
    for variable in range(len(tape.belief)):
        by_belief = load(tape.belief, variable)
        belief = load(before, variable)
        is_free = magnitude(_bias(weight, variable, belief)) < MAX_BIAS
        by_bias = where(is_free, by_belief + load(tape.bias, variable), 0.0)
        add_totals(by_weight, variable, by_bias, by_bias * belief, nothing, nothing)
        store(tape.bias, variable, 0.0 - by_belief)
        store(tape.belief, variable, by_belief + by_bias * item(weight, 4 * variable + MEMORY))


@kernel
def backward(
    net: Network, weights: Parameters, signs: Array, tape: Tape, upstream: Array, limit: float
) -> tuple[Array, Array]:
    """Returns the gradients of `weights.edge` and `weights.variable`.

    `upstream` is the gradient with respect to the output of `forward`. In every iteration, each
    shot's gradient is clipped to the L1 norm `limit` (see `restrain`). With a `limit` of 0 there is
    no clipping, and the result is exact. The edge gradient has an extra last axis of lanes, which
    the caller must sum over.
    """
    steps, classes, _ = weights.edge.shape
    by_edge = np.zeros((steps, classes, 3, LANES), np.float32)
    by_variable = np.zeros_like(weights.variable)
    for block in range(len(signs)):
        _clear(tape)
        for t in range(steps):
            _iterate(net, weights, signs[block], t, tape)
        _clear(tape)
        for t in range(steps - 1, weights.frozen - 1, -1):
            page = t - weights.frozen
            for place in range(len(net.watched)):
                variable = net.watched[place]
                pull = load(upstream[block, page], place)
                store(tape.belief, variable, load(tape.belief, variable) + pull)
            if limit:
                restrain((tape.belief, tape.bias, tape.message), limit)
            _back_through_checks(
                net, weights.edge[t], signs[block], tape.mu[page], tape, by_edge[t]
            )
            _back_through_biases(weights.variable[t], tape.before[page], tape, by_variable[t])
    return by_edge, by_variable
