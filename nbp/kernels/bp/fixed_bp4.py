"""Flooding min-sum BP4 in 16-bit fixed point, with one shot per SIMD lane.

docs/formats.md specifies every arithmetic step, and layout.py defines Λ, Γ, λ, μ and Δ.

Each lane is at its own iteration and loads that iteration's weights (its stage), so a lane can
start the next shot as soon as its shot ends. Loading weights per lane is cheap, because the code's
symmetry leaves only a few classes of edges and qubits with distinct weights.
"""

from typing import Any, NamedTuple

import numpy as np

from nbp.graph.fixed_weights import BELIEF_LIMIT, EDGE_FRACTION, EDGE_LIMIT, QUBIT_FRACTION
from nbp.jit import inline, kernel, routine
from nbp.kernels.bp.lanes import FREE, Output
from nbp.kernels.simd.shorts import (
    absolute,
    choose,
    equal,
    fill,
    fraction_of,
    gather_stages,
    negative_bits,
    saturating_add,
)
from nbp.kernels.simd.vectors import SHORT_LANES, Lanes, item, load, maximum, minimum, store
from nbp.values import Array

# The order of the weights of a class of edges, and of a class of qubits, in `State.weight`.
VARIABLE, CHECK, ECHO, DAMPING, OFFSET = range(5)
CHANNEL, MEMORY = range(2)
# The rows of `State.lane`. FRESH is a mask of the lanes that are in a shot's first iteration.
FRESH, STAGE = range(2)
X, Z, Y = range(3)


class Graph(NamedTuple):
    """Fault 3i + S is the Pauli S on qubit i."""

    check_start: Array
    edge_fault: Array
    edge_row: Array  # For each edge, the row of `State.weight` at which its weights start.
    qubit_row: Array
    first_channel: Array  # For each qubit, the weight of the prior Λ in the initial belief.
    redundant_start: Array
    redundant_source: Array
    message_limit: int
    correction: int  # The constant c of ln(1 + e^-x) ≈ max(c − x / 4, 0), in fixed point.


class State(NamedTuple):
    """The working memory. Each row is an int16 vector with one lane per shot."""

    prior: Array
    belief: Array
    llr: Array
    total: Array
    message: Array
    syndrome: Array  # For each check, -1 in the lanes whose syndrome bit is set, else 0.
    weight: Array
    lane: Array
    node: Array  # Temporary storage for the check that is being updated.
    # One uint32 per fault. Bit i is set if the hard decision of lane i anticommutes with the fault.
    flipped: Array


@inline
def _clipped(value: Lanes, limit: int) -> Lanes:
    return maximum(minimum(value, limit), -limit)


@inline
def _on_edge(value: Lanes, weight: Array, row: int) -> Lanes:
    return fraction_of(value << (15 - EDGE_FRACTION), load(weight, row))


@inline
def _on_qubit(value: Lanes, weight: Lanes) -> Lanes:
    return fraction_of(value << (15 - QUBIT_FRACTION), weight)


@inline
def _commuting(own: Lanes, first: Lanes, second: Lanes, correction: int) -> Lanes:
    """Returns λ = ln(1 + e^-own) − ln(e^-first + e^-second), approximated piecewise linearly."""
    gained = maximum(correction - (absolute(own) >> 2), 0)
    lost = maximum(correction - (absolute(first - second) >> 2), 0)
    return minimum(first, second) - minimum(own, 0) + gained - lost


@routine
def _summarise(graph: Graph, state: State) -> None:
    """Computes λ of each fault. Lanes with a new shot first get their beliefs from the prior."""
    fresh = load(state.lane, FRESH)
    for qubit in range(len(graph.qubit_row)):
        base = 3 * qubit
        for fault in range(base, base + 3):
            start = _on_qubit(load(state.prior, fault), fill(item(graph.first_channel, qubit)))
            belief = choose(fresh, _clipped(start, BELIEF_LIMIT), load(state.belief, fault))
            store(state.belief, fault, belief)
            store(state.total, fault, 0)
        x = load(state.belief, base + X)
        z = load(state.belief, base + Z)
        y = load(state.belief, base + Y)
        store(state.llr, base + X, _commuting(x, z, y, graph.correction))
        store(state.llr, base + Z, _commuting(z, x, y, graph.correction))
        store(state.llr, base + Y, _commuting(y, x, z, graph.correction))


@inline
def _update_check(graph: Graph, state: State, first: Any, size: Any, parity: Lanes) -> None:
    kept = load(state.lane, FRESH) ^ -1
    weight = state.weight
    least = second = fill(EDGE_LIMIT)
    for place in range(size):
        edge = first + place
        row = item(graph.edge_row, edge)
        old = load(state.message, edge) & kept
        llr = load(state.llr, item(graph.edge_fault, edge))
        news = saturating_add(llr, 0 - _on_edge(old, weight, row + ECHO))
        mu = _on_edge(_clipped(news, EDGE_LIMIT), weight, row + VARIABLE)
        store(state.node, 2 * place, mu)
        store(state.node, 2 * place + 1, _on_edge(old, weight, row + DAMPING))
        parity ^= mu
        second = minimum(second, maximum(least, absolute(mu)))
        least = minimum(least, absolute(mu))
    for place in range(size):
        edge = first + place
        row = item(graph.edge_row, edge)
        mu = load(state.node, 2 * place)
        others = choose(equal(absolute(mu), least), second, least)
        others = minimum(maximum(others - load(weight, row + OFFSET), 0), EDGE_LIMIT)
        sign = (mu ^ parity) >> 15
        message = (_on_edge(others, weight, row + CHECK) ^ sign) - sign
        message = saturating_add(message, load(state.node, 2 * place + 1))
        message = _clipped(message, graph.message_limit)
        store(state.message, edge, message)
        fault = item(graph.edge_fault, edge)
        store(state.total, fault, saturating_add(load(state.total, fault), message))


@routine
def _update_checks(graph: Graph, state: State) -> None:
    measured = len(state.syndrome) - len(graph.redundant_start) + 1
    for extra in range(len(graph.redundant_start) - 1):
        parity = fill(0)
        for entry in range(graph.redundant_start[extra], graph.redundant_start[extra + 1]):
            parity ^= load(state.syndrome, item(graph.redundant_source, entry))
        store(state.syndrome, measured + extra, parity)
    for check in range(len(state.syndrome)):
        first = np.int64(item(graph.check_start, check))
        size = item(graph.check_start, check + 1) - first
        parity = load(state.syndrome, check)
        if size == 4:  # The toric code's two check weights, 4 and 6, get unrolled code.
            _update_check(graph, state, first, 4, parity)
        elif size == 6:
            _update_check(graph, state, first, 6, parity)
        else:
            _update_check(graph, state, first, size, parity)


@inline
def _update_belief(state: State, row: int, fault: int, one: int, other: int) -> Lanes:
    """Updates and returns a fault's belief: Γ ← channel·Λ + memory·Γ + Σ Δ.

    The sum is over the edges of the faults `one` and `other`, the qubit's two other Paulis.
    """
    belief = _on_qubit(load(state.prior, fault), load(state.weight, row + CHANNEL))
    kept = _on_qubit(load(state.belief, fault), load(state.weight, row + MEMORY))
    incoming = saturating_add(load(state.total, one), load(state.total, other))
    belief = _clipped(saturating_add(saturating_add(belief, kept), incoming), BELIEF_LIMIT)
    store(state.belief, fault, belief)
    return belief


@routine
def _decide(graph: Graph, state: State, measured: int) -> int:
    """Updates the beliefs Γ and the hard decisions.

    Returns an integer whose bit i is set if the hard decision of lane i violates a measured check.
    """
    for qubit in range(len(graph.qubit_row)):
        base = 3 * qubit
        row = item(graph.qubit_row, qubit)
        x = _update_belief(state, row, base + X, base + Z, base + Y)
        z = _update_belief(state, row, base + Z, base + X, base + Y)
        y = _update_belief(state, row, base + Y, base + X, base + Z)
        is_error = negative_bits(minimum(minimum(x, z), y) - 1)
        is_not_x = negative_bits(minimum(z, y) - x)
        is_y = is_not_x & negative_bits(y - z)
        state.flipped[base + X] = is_error & is_not_x
        state.flipped[base + Z] = is_error & (~is_not_x | is_y)
        state.flipped[base + Y] = is_error & ~is_y
    violated = 0
    for check in range(measured):
        parity = negative_bits(load(state.syndrome, check))
        for edge in range(item(graph.check_start, check), item(graph.check_start, check + 1)):
            parity ^= item(state.flipped, item(graph.edge_fault, edge))
        violated |= parity
    return int(violated)


@routine
def _admit(state: State, syndrome: Array, priors: Array, shot: int, lane: int) -> bool:
    """Put a shot in a lane, unless its syndrome is zero."""
    seen = 0
    for check in range(len(syndrome)):
        seen |= item(syndrome, check)
    if not seen:
        return False
    for check in range(len(syndrome)):
        state.syndrome[check, lane] = -np.int16(item(syndrome, check))
    for fault in range(len(state.prior) if len(priors) > 1 else 0):
        state.prior[fault, lane] = priors[shot, fault]
    state.lane[FRESH, lane] = -1
    state.lane[STAGE, lane] = 0
    return True


@routine
def _retire(state: State, out: Output, shot: int, lane: int) -> None:
    for qubit in range(out.symbols.shape[1]):
        has_x = item(state.flipped, 3 * qubit + Z) >> np.uint32(lane) & np.uint32(1)
        has_z = item(state.flipped, 3 * qubit + X) >> np.uint32(lane) & np.uint32(1)
        out.symbols[shot, qubit] = has_x + 2 * has_z
    for fault in range(len(state.belief) if len(out.beliefs) else 0):
        out.beliefs[shot, fault] = state.belief[fault, lane]


@kernel
def run(
    graph: Graph,
    table: Array,
    limit: int,
    state: State,
    syndromes: Array,
    priors: Array,
    out: Output,
) -> None:
    """Decodes every syndrome for at most `limit` iterations, and writes the results to `out`.

    `out` must start as zeros that are marked converged, because shots with a zero syndrome are
    skipped. The beliefs in `out` are in fixed-point units, not nats. `table` has one row of weights
    per stage. `priors` has one row per shot, or one row for all shots.
    """
    holds = np.full(SHORT_LANES, FREE, np.int64)
    for fault in range(len(state.prior) if len(priors) == 1 else 0):
        store(state.prior, fault, priors[0, fault])
    waiting = 0
    while True:
        live = 0
        for lane in range(SHORT_LANES):
            while holds[lane] == FREE and waiting < len(syndromes):
                if _admit(state, syndromes[waiting], priors, waiting, lane):
                    holds[lane] = waiting
                waiting += 1
            live += holds[lane] != FREE
        if not live:
            return
        gather_stages(table, load(state.lane, STAGE), state.weight)
        _summarise(graph, state)
        _update_checks(graph, state)
        violated = _decide(graph, state, syndromes.shape[1])
        store(state.lane, FRESH, 0)
        store(state.lane, STAGE, minimum(load(state.lane, STAGE) + 1, len(table) - 1))
        for lane in range(SHORT_LANES):
            shot = holds[lane]
            if shot != FREE:
                out.iterations[shot] += 1
                out.converged[shot] = not violated >> lane & 1
                if out.converged[shot] or out.iterations[shot] == limit:
                    _retire(state, out, shot, lane)
                    holds[lane] = FREE
