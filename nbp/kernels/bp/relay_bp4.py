"""Layered BP4 with memory, run in relay legs.

The ensemble members of the `accurate` preset run it on codes that are not graphlike, such as
dense codes.

A leg is a short BP run that continues from the beliefs of the previous leg, with a new random
memory strength γ on each qubit. In the notation of layout.py, one iteration is:

    Γ ← (1 − γ)·Λ + γ·Γ + Σ Δ                  on every qubit
    μ = λ(Γ) − Δ,   Δ ← scale · (±⊞ μ)         then check by check, adding each change of Δ to Γ

The search gains more from many attempts than from exact arithmetic. Exponentials and logarithms are
therefore approximated through the exponent and mantissa bits of a float, which is accurate to
0.06 nats and needs no polynomial or division. Log-likelihood ratios are in bits (base 2).
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.simd.elementary import magnitude, times_sign
from nbp.kernels.simd.vectors import (
    LANES,
    Lanes,
    bits_of,
    from_bits,
    item,
    lane_bits,
    load,
    maximum,
    minimum,
    splat,
    store,
    to_float,
    to_int,
    where,
)
from nbp.values import Array

FREE = -1
OCTAVE = float(1 << 23)
ONE_BITS = 127 * OCTAVE
LIMIT = 30.0
MAX_BIAS = 100.0
# The rows of `State.lane`. KEEP is 0 in the first iteration of an attempt, which discards the
# lane's old state, and 1 afterwards. KEY is the random key of the current leg.
KEEP, KEY = range(2)
LANE_ROWS = 2


class Graph(NamedTuple):
    check_start: Array
    edge_faults: Array  # (edges, 3): the edge's own fault, and the two that anticommute with it.
    # A random odd int32 per qubit. Its product with a leg's key is the random number for γ.
    qubit_key: Array


class Plan(NamedTuple):
    iterations: int  # The maximum number of iterations per leg.
    legs: int
    scale: float
    centre: float  # Each γ is drawn from centre ± spread.
    spread: float
    seed: int


class State(NamedTuple):
    """The working memory. Each row is a vector with one lane per attempt."""

    belief: Array
    bias: Array  # (1 − γ)·Λ + γ·Γ: the part of the belief that does not come from messages.
    prior: Array
    message: Array
    sign: Array
    flipped: Array  # For each fault, -1 if the hard decision anticommutes with it, else +1.
    node: Array
    lane: Array


class Attempts(NamedTuple):
    """The decoding jobs. Attempt i decodes shot[i] with the random γ of ensemble member[i]."""

    syndromes: Array
    priors: Array  # (shots, faults) in bits, or one row for all.
    shot: Array
    member: Array


class Output(NamedTuple):
    symbols: Array
    converged: Array
    iterations: Array
    beliefs: Array  # (attempts, faults), or no rows if they are not wanted.


@inline
def _decay(size: Lanes) -> Lanes:
    """About 2^-size, for a size of 0 or more."""
    return from_bits(to_int(minimum(size, LIMIT) * -OCTAVE + ONE_BITS))


@inline
def _log_ratio(a: Lanes, b: Lanes) -> Lanes:
    return to_float(bits_of(a) - bits_of(b)) * (1 / OCTAVE)


@routine
def _update_qubits(graph: Graph, plan: Plan, state: State) -> None:
    keep = load(state.lane, KEEP)
    key = bits_of(load(state.lane, KEY))
    spread = plan.spread * 2.0**-31
    for qubit in range(len(graph.qubit_key)):
        draw = to_float(key * item(graph.qubit_key, qubit))
        strength = (plan.centre + draw * spread) * keep
        for fault in range(3 * qubit, 3 * qubit + 3):
            belief = load(state.belief, fault)
            prior = load(state.prior, fault)
            bias = maximum(minimum(prior + strength * (belief - prior), MAX_BIAS), -MAX_BIAS)
            store(state.belief, fault, bias + (belief - load(state.bias, fault)) * keep)
            store(state.bias, fault, bias)


@routine
def _update_checks(graph: Graph, state: State, scale: float) -> None:
    keep = load(state.lane, KEEP)
    node = state.node
    for check in range(len(state.sign)):
        first = item(graph.check_start, check)
        stop = item(graph.check_start, check + 1)
        sign = load(state.sign, check)
        # `even` and `odd` can overflow on a check of weight above 127. They are then equal up to
        # rounding and the exact message is 0, which `_log_ratio` also gives for two infinities.
        even = splat(1.0)
        odd = splat(2.0**-LIMIT)
        for edge in range(first, stop):
            own = load(state.belief, item(graph.edge_faults, 3 * edge))
            one = load(state.belief, item(graph.edge_faults, 3 * edge + 1))
            two = load(state.belief, item(graph.edge_faults, 3 * edge + 2))
            # log2(1 + u) is about u, so λ needs no logarithm.
            smooth = _decay(magnitude(own)) - _decay(magnitude(one - two))
            mu = minimum(one, two) - minimum(own, 0.0) + smooth - load(state.message, edge) * keep
            u = _decay(magnitude(mu))
            row = 3 * (edge - first)
            store(node, row, times_sign(u, mu))
            store(node, row + 1, even)
            store(node, row + 2, odd)
            sign = times_sign(sign, mu)
            even, odd = even + odd * u, odd + even * u
        even = splat(1.0)
        odd = splat(0.0)
        for edge in range(stop - 1, first - 1, -1):
            row = 3 * (edge - first)
            signed = load(node, row)
            a = load(node, row + 1)
            b = load(node, row + 2)
            size = _log_ratio(a * even + b * odd, a * odd + b * even) * scale
            message = times_sign(size, times_sign(sign, signed))
            change = message - load(state.message, edge) * keep
            store(state.message, edge, message)
            for other in range(1, 3):
                fault = item(graph.edge_faults, 3 * edge + other)
                store(state.belief, fault, load(state.belief, fault) + change)
            u = magnitude(signed)
            even, odd = even + odd * u, odd + even * u


@routine
def _solved_lanes(graph: Graph, state: State) -> int:
    for qubit in range(len(graph.qubit_key)):
        x = load(state.belief, 3 * qubit)
        z = load(state.belief, 3 * qubit + 1)
        y = load(state.belief, 3 * qubit + 2)
        with_x = where(minimum(z, y) < minimum(x, 0.0), -1.0, 1.0)
        with_z = where(minimum(x, y) < minimum(z, 0.0), -1.0, 1.0)
        store(state.flipped, 3 * qubit, with_x)
        store(state.flipped, 3 * qubit + 1, with_z)
        store(state.flipped, 3 * qubit + 2, with_x * with_z)
    worst = splat(1.0)
    for check in range(len(state.sign)):
        sign = bits_of(load(state.sign, check))
        for edge in range(item(graph.check_start, check), item(graph.check_start, check + 1)):
            sign ^= bits_of(load(state.flipped, item(graph.edge_faults, 3 * edge)))
        worst = minimum(worst, times_sign(splat(1.0), from_bits(sign)))
    return int(lane_bits(worst > 0.0))


@inline
def _begin_leg(plan: Plan, state: State, member: int, leg: int, lane: int) -> None:
    word = np.uint64(plan.seed) * np.uint64(0xD1342543DE82EF95) + np.uint64(
        (member << 24) + leg + 1
    )
    for _ in range(2):
        word *= np.uint64(0x9E3779B97F4A7C15)
        word ^= word >> np.uint64(32)
    # The key is stored as the bit pattern of a float32, so the pattern must not be a NaN.
    state.lane[KEY, lane] = np.int32((word & np.uint64(0x3FFFFFFF)) | np.uint64(0x800001)).view(
        np.float32
    )


@kernel
def run(graph: Graph, plan: Plan, state: State, attempts: Attempts, out: Output) -> None:
    """Runs each attempt until it converges or has used all legs, and writes the results to `out`.

    A lane starts the next attempt as soon as it is free. Beliefs are written only for the attempts
    that did not converge.
    """
    holds = np.full(LANES, FREE, np.int64)
    leg = np.zeros(LANES, np.int64)
    step = np.zeros(LANES, np.int64)
    waiting = 0
    while True:
        for lane in range(LANES):
            if holds[lane] == FREE and waiting < len(attempts.shot):
                shot = attempts.shot[waiting]
                for check in range(len(state.sign)):
                    state.sign[check, lane] = 1 - 2 * np.int32(attempts.syndromes[shot, check])
                prior = attempts.priors[shot if len(attempts.priors) > 1 else 0]
                for fault in range(len(prior)):
                    state.prior[fault, lane] = prior[fault]
                state.lane[KEEP, lane] = leg[lane] = step[lane] = 0
                _begin_leg(plan, state, attempts.member[waiting], 0, lane)
                holds[lane] = waiting
                waiting += 1
        if holds.max() == FREE:
            return
        _update_qubits(graph, plan, state)
        _update_checks(graph, state, plan.scale)
        solved = _solved_lanes(graph, state)
        store(state.lane, KEEP, 1.0)
        for lane in range(LANES):
            attempt = holds[lane]
            if attempt == FREE:
                continue
            out.iterations[attempt] += 1
            step[lane] += 1
            converged = solved >> lane & 1
            if not converged and step[lane] < plan.iterations:
                continue
            step[lane] = 0
            leg[lane] += 1
            _begin_leg(plan, state, attempts.member[attempt], leg[lane], lane)
            if converged or leg[lane] == plan.legs:
                for qubit in range(out.symbols.shape[1]):
                    has_z = state.flipped[3 * qubit, lane] < 0
                    has_x = state.flipped[3 * qubit + 1, lane] < 0
                    out.symbols[attempt, qubit] = has_x + 2 * has_z
                out.converged[attempt] = converged
                if len(out.beliefs) and not converged:
                    for fault in range(len(state.belief)):
                        out.beliefs[attempt, fault] = state.belief[fault, lane]
                holds[lane] = FREE
