"""Unrolled neural BP4 for training: the loss after every iteration, and its gradients.

Shots are processed in blocks of 16, one per SIMD lane. The backward pass first repeats the forward
pass of its block, and records the messages and beliefs on a *tape* that stays in the CPU cache.
That is cheaper than keeping every message of a whole batch in memory.

A name `by_x` is the gradient of the loss with respect to x. nbp/kernels/bp/layout.py defines faults
and the symbols Λ, Γ and λ.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.bp.check_node import (
    MIN_SUM_LIMIT,
    ROWS_AN_EDGE,
    accumulate,
    join,
    neutral,
    receive,
)
from nbp.kernels.bp.flooding import (
    CHECK,
    DAMPING,
    ECHO,
    VARIABLE,
    Sweep,
    shrunk,
    update_checks,
    update_exactly,
)
from nbp.kernels.bp.layout import MIN_SUM, SUM_PRODUCT, Arithmetic, Scratch, Wiring
from nbp.kernels.bp.variable_node import gathered, of_width, summarise
from nbp.kernels.simd.elementary import LIMIT, TINY, decay, log_ratio, magnitude, times_sign
from nbp.kernels.simd.vectors import (
    LANES,
    Lanes,
    add_totals,
    lane_sum,
    load,
    maximum,
    splat,
    store,
    where,
)
from nbp.kernels.training.backward import is_at, none_below, restrain, with_size
from nbp.kernels.training.unrolled_loss import (
    Rows,
    add_row_gradient,
    chance_slope,
    chances,
    total_loss,
)
from nbp.values import Array

MEMORY = 3


class Parameters(NamedTuple):
    """Weights, or their gradients."""

    edge: Array  # (iterations, edges, 4)
    qubit: Array  # (iterations + 1, qubits, 4): channel·Λ for X, Z and Y, then the memory weight.
    offset: Array  # (iterations, edges) for min-sum; no edges for sum-product.


class Tape(NamedTuple):
    """One block's working memory."""

    message: Array  # (iterations + 1, edges, lanes)
    belief: Array  # (iterations + 1, faults, lanes)
    llr: Array  # (iterations + 1, faults, lanes)
    truth: Array  # (faults, lanes): -1 where the true error anticommutes with the fault.
    sign: Array  # (checks, lanes)
    odds: Array  # (2 · faults, lanes): the probabilities that `chances` computes.
    total: Array  # (faults, lanes)
    node: Array
    by_message: Array  # (edges, lanes); this and the next two are gradients.
    by_belief: Array  # (faults, lanes)
    by_llr: Array  # (faults, lanes)


@routine
def _replay(
    general: Wiring, weights: Parameters, errors: Array, first: int, steps: int, tape: Tape
) -> None:
    """Runs `steps` iterations on the 16 shots from `first` on, and records them on the tape."""
    wiring = of_width(general, 3)
    for lane in range(LANES):
        shot = min(first + lane, len(errors) - 1)
        for qubit in range(wiring.variables):
            error = errors[shot, qubit]
            for symbol in range(3):
                tape.truth[3 * qubit + symbol, lane] = 1 - 2 * (
                    (error != 0) & (error != symbol + 1)
                )
    for check in range(len(tape.sign)):
        sign = splat(1.0)
        for edge in range(wiring.check_start[check], wiring.check_start[check + 1]):
            sign *= load(tape.truth, wiring.edge_fault[edge])
        store(tape.sign, check, sign)
    for t in range(steps + 1):
        belief, llr, before = tape.belief[t], tape.llr[t], tape.belief[max(t - 1, 0)]
        if t:
            scratch = Scratch(tape.llr[t - 1], tape.total, tape.node)
            old, new, weight = tape.message[t - 1], tape.message[t], weights.edge[t - 1]
            for fault in range(len(belief)):
                store(tape.total, fault, 0.0)
            sweep = Sweep(wiring.edge_fault, weight, weights.offset[t - 1], old, new, scratch)
            if weights.offset.shape[1]:
                update_checks(
                    MIN_SUM, Arithmetic(MIN_SUM, 0.0, -1, False), wiring, tape.sign, sweep
                )
            else:
                update_exactly(wiring, tape.sign, sweep)
        for qubit in range(wiring.variables):
            base = 3 * qubit
            for symbol in range(3):
                value = splat(weights.qubit[t, qubit, symbol])
                if t:
                    value += load(before, base + symbol) * weights.qubit[t, qubit, MEMORY]
                    value += gathered(wiring, tape.total, base, symbol)
                store(belief, base + symbol, value)
        summarise(wiring, belief, llr)


@kernel
def forward(
    wiring: Wiring, rows: Rows, weights: Parameters, errors: Array, tape: Tape, out: Array
) -> None:
    """Fills `out`, (blocks, iterations, values, lanes), with the output of each iteration.

    The output is a single loss value per shot. If `rows` is empty, it is the 3n beliefs of the n
    qubits instead.
    """
    steps = len(weights.edge)
    for block in range(len(out)):
        _replay(wiring, weights, errors, block * LANES, steps, tape)
        for t in range(steps):
            if len(rows.weight):
                chances(tape.llr[t + 1], tape.truth, tape.odds)
                store(out[block, t], 0, total_loss(rows, tape.odds))
            else:
                for fault in range(out.shape[2]):
                    store(out[block, t], fault, load(tape.belief[t + 1], fault))


@inline
def _falling(x: Lanes) -> Lanes:
    """1 / (1 + e^x)."""
    u = decay(magnitude(x))
    return where(x > 0.0, u, 1.0) / (1.0 + u)


@inline
def _back_through_qubits(
    wiring: Wiring, weights: Parameters, t: int, tape: Tape, gradient: Parameters
) -> None:
    """Backpropagates through the variable-node update of iteration t.

    The gradient passes from λ to the beliefs Γ, and from Γ to the qubit weights of iteration t and
    to the previous beliefs. The gradient with respect to each fault's incoming messages is left in
    `tape.total`.
    """
    belief, before, by_belief = tape.belief[t], tape.belief[max(t - 1, 0)], tape.by_belief
    for qubit in range(wiring.variables):
        base = 3 * qubit
        for symbol in range(3):
            own, one, two = base + symbol, base + (symbol == 0), base + 2 - (symbol == 2)
            if wiring.fault_used[own]:
                upstream = load(tape.by_llr, own)
                share = upstream * _falling(load(belief, one) - load(belief, two))
                store(by_belief, own, load(by_belief, own) - upstream * _falling(load(belief, own)))
                store(by_belief, one, load(by_belief, one) + share)
                store(by_belief, two, load(by_belief, two) + (upstream - share))
        x, z, y = load(by_belief, base), load(by_belief, base + 1), load(by_belief, base + 2)
        held = x * load(before, base) + z * load(before, base + 1) + y * load(before, base + 2)
        add_totals(gradient.qubit[t], qubit, x, z, y, held * min(t, 1))
        for symbol in range(3):
            store(tape.total, base + symbol, gathered(wiring, by_belief, base, symbol))
        for fault in range(base, base + 3):
            store(by_belief, fault, load(by_belief, fault) * weights.qubit[t, qubit, MEMORY])
            store(tape.by_llr, fault, 0.0)


@inline
def _back_through_checks(wiring: Wiring, weight: Array, t: int, tape: Tape, out: Array) -> None:
    """Backpropagates through a sum-product check update.

    The gradient passes from the messages of iteration t + 1 to the edge weights, messages and λ of
    iteration t.

    An edge's output is ln(A / B), where (A, B) is the pair of even and odd parity probabilities of
    the other edges (see check_node.py). Pairs multiply like numbers a + b·s with s² = 1, and so do
    their gradients. One more sweep in each direction therefore carries the gradient of every output
    to every input, without dividing by a message.
    """
    rule, exact = SUM_PRODUCT, Arithmetic(SUM_PRODUCT, 0.0, -1, False)
    node, old, llr = tape.node, tape.message[t], tape.llr[t]
    for check in range(len(tape.sign)):
        first, stop = wiring.check_start[check], wiring.check_start[check + 1]
        spare = ROWS_AN_EDGE * (stop - first)
        sign = load(tape.sign, check)
        a, b = neutral(rule)
        for edge in range(first, stop):
            extrinsic = load(llr, wiring.edge_fault[edge]) - load(old, edge) * weight[edge, ECHO]
            mu = extrinsic * weight[edge, VARIABLE]
            sign = times_sign(sign, mu)
            a, b = receive(rule, exact, node, edge - first, mu, a, b)
        c, d = neutral(rule)
        pull_a, pull_b = splat(0.0), splat(0.0)
        for edge in range(stop - 1, first - 1, -1):
            row, more = ROWS_AN_EDGE * (edge - first), spare + 6 * (edge - first)
            u, a, b = load(node, row + 1), load(node, row + 2), load(node, row + 3)
            even, odd = join(rule, a, b, c, d)
            odd, others = maximum(odd, TINY), times_sign(sign, load(node, row))
            upstream = load(tape.by_message, edge) + load(tape.total, wiring.edge_fault[edge])
            store(tape.by_message, edge, upstream)
            scale = times_sign(upstream * weight[edge, CHECK], others) / (even * odd)
            own_a, own_b = scale * odd, 0.0 - scale * even
            store(node, more, own_a)
            store(node, more + 1, own_b)
            store(node, more + 2, c)
            store(node, more + 3, d)
            store(node, more + 4, a * pull_b + b * pull_a)
            store(node, more + 5, times_sign(log_ratio(even, odd), others))
            pull_a, pull_b = accumulate(rule, pull_a, pull_b, u)
            own_a, own_b = join(rule, own_a, own_b, c, d)
            pull_a, pull_b = pull_a + own_a, pull_b + own_b
            c, d = accumulate(rule, c, d, u)
        pull_a, pull_b = splat(0.0), splat(0.0)
        for edge in range(first, stop):
            row, more = ROWS_AN_EDGE * (edge - first), spare + 6 * (edge - first)
            mu, u = load(node, row), load(node, row + 1)
            by_u = (
                load(node, more + 4) + load(node, more + 2) * pull_b + load(node, more + 3) * pull_a
            )
            by_mu = where(magnitude(mu) < LIMIT, times_sign(0.0 - by_u * u, mu), 0.0)
            a, b = load(node, row + 2), load(node, row + 3)
            own_a, own_b = join(rule, load(node, more), load(node, more + 1), a, b)
            pull_a, pull_b = accumulate(rule, pull_a, pull_b, u)
            pull_a, pull_b = pull_a + own_a, pull_b + own_b
            fault, before, upstream = (
                wiring.edge_fault[edge],
                load(old, edge),
                load(tape.by_message, edge),
            )
            by_llr = by_mu * weight[edge, VARIABLE]
            by_variable = by_mu * (load(llr, fault) - before * weight[edge, ECHO])
            by_check = upstream * load(node, more + 5)
            add_totals(out, edge, by_variable, by_check, 0.0 - by_llr * before, upstream * before)
            store(tape.by_llr, fault, load(tape.by_llr, fault) + by_llr)
            store(
                tape.by_message,
                edge,
                upstream * weight[edge, DAMPING] - by_llr * weight[edge, ECHO],
            )


@inline
def _back_through_minima(
    wiring: Wiring, weights: Parameters, t: int, tape: Tape, gradient: Parameters
) -> None:
    """As `_back_through_checks`, for min-sum: an output depends on the smallest other input."""
    weight = weights.edge[t]
    node = tape.node
    for check in range(len(tape.sign)):
        first = wiring.check_start[check]
        stop = wiring.check_start[check + 1]
        sign = load(tape.sign, check)
        known = none_below(MIN_SUM_LIMIT)
        for edge in range(first, stop):
            echo = load(tape.message[t], edge) * weight[edge, ECHO]
            extrinsic = load(tape.llr[t], wiring.edge_fault[edge]) - echo
            mu = extrinsic * weight[edge, VARIABLE]
            store(node, 3 * (edge - first), extrinsic)
            store(node, 3 * (edge - first) + 1, mu)
            sign = times_sign(sign, mu)
            known = with_size(known, magnitude(mu), edge - first)
        least, second, least_place, second_place = known
        by_least = splat(0.0)
        by_second = splat(0.0)
        for edge in range(first, stop):
            is_least = is_at(least_place, edge - first)
            others = times_sign(sign, load(node, 3 * (edge - first) + 1))
            output = shrunk(
                times_sign(where(is_least, second, least), others), weights.offset[t, edge]
            )
            upstream = load(tape.by_message, edge) + load(tape.total, wiring.edge_fault[edge])
            store(tape.by_message, edge, upstream)
            store(node, 3 * (edge - first) + 2, output)
            pull = times_sign(upstream * weight[edge, CHECK], others)
            pull = where(magnitude(output) > 0.0, pull, 0.0)
            gradient.offset[t, edge] -= lane_sum(pull)
            by_second += where(is_least, pull, 0.0)
            by_least += where(is_least, 0.0, pull)
        for edge in range(first, stop):
            row = 3 * (edge - first)
            pull = where(is_at(second_place, edge - first), by_second, 0.0)
            pull = where(is_at(least_place, edge - first), by_least, pull)
            by_mu = times_sign(pull, load(node, row + 1))
            by_llr = by_mu * weight[edge, VARIABLE]
            before = load(tape.message[t], edge)
            upstream = load(tape.by_message, edge)
            by_variable = by_mu * load(node, row)
            by_check = upstream * load(node, row + 2)
            by_echo = 0.0 - by_llr * before
            add_totals(gradient.edge[t], edge, by_variable, by_check, by_echo, upstream * before)
            fault = wiring.edge_fault[edge]
            store(tape.by_llr, fault, load(tape.by_llr, fault) + by_llr)
            kept = upstream * weight[edge, DAMPING]
            store(tape.by_message, edge, kept - by_llr * weight[edge, ECHO])


@inline
def _back_through_loss(rows: Rows, upstream: Lanes, llr: Array, tape: Tape) -> None:
    chances(llr, tape.truth, tape.odds)
    for fault in range(len(llr)):
        store(tape.total, fault, 0.0)
    for row in range(len(rows.start) - 1):
        add_row_gradient(rows, row, upstream, tape.odds, tape.node, tape.total)
    for fault in range(len(llr)):
        slope = chance_slope(llr, tape.truth, tape.odds, fault)
        store(tape.by_llr, fault, load(tape.by_llr, fault) + load(tape.total, fault) * slope)


@kernel
def backward(
    wiring: Wiring,
    rows: Rows,
    weights: Parameters,
    errors: Array,
    tape: Tape,
    upstream: Array,
    limit: float,
    gradient: Parameters,
) -> None:
    """Adds the gradients of the weights to `gradient`.

    `upstream` is the gradient with respect to the output of `forward`. In every iteration, each
    shot's gradient is clipped to the L1 norm `limit` (see `restrain`). With a `limit` of 0 there is
    no clipping, and the result is exact.
    """
    for block in range(len(upstream)):
        steps = len(weights.edge)
        while steps and not np.any(upstream[block, steps - 1]):
            steps -= 1
        _replay(wiring, weights, errors, block * LANES, steps, tape)
        tape.by_message[:] = 0
        tape.by_belief[:] = 0
        tape.by_llr[:] = 0
        for t in range(steps, 0, -1):
            pulls = upstream[block, t - 1]
            if not len(rows.weight):
                for fault in range(len(pulls)):
                    store(tape.by_belief, fault, load(tape.by_belief, fault) + load(pulls, fault))
            elif np.any(pulls):
                _back_through_loss(rows, load(pulls, 0), tape.llr[t], tape)
            if limit:
                restrain((tape.by_llr, tape.by_belief, tape.by_message), limit)
            _back_through_qubits(wiring, weights, t, tape, gradient)
            if weights.offset.shape[1]:
                _back_through_minima(wiring, weights, t - 1, tape, gradient)
            else:
                _back_through_checks(wiring, weights.edge[t - 1], t - 1, tape, gradient.edge[t - 1])
        _back_through_qubits(wiring, weights, 0, tape, gradient)
