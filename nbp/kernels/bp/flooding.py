"""The flooding (parallel) schedule of plain, normalised and neural BP.

The weights can differ between edges and between iterations. A stage is the set of weights of one
iteration; the last stage is reused for all later iterations. layout.py defines Λ, Γ, λ, μ and Δ.
"""

from typing import Any, NamedTuple

import numpy as np

from nbp.jit import inline
from nbp.kernels.bp import lanes
from nbp.kernels.bp.check_node import answer, neutral, receive, rescaled
from nbp.kernels.bp.layout import (
    DELTA_RULE,
    MIN_SUM,
    SUM_PRODUCT,
    Arithmetic,
    Block,
    Scratch,
    Wiring,
)
from nbp.kernels.bp.variable_node import gathered, of_width, prior_of, summarise
from nbp.kernels.simd.elementary import magnitude, sign_product, times_sign
from nbp.kernels.simd.vectors import Lanes, item, load, maximum, multiply_add, store
from nbp.values import Array

VARIABLE, CHECK, ECHO, DAMPING = range(4)  # The four weights of an edge; see `_update_check`.


class Flooding(NamedTuple):
    edge: Array  # (stages, edges, 4), or (1, edges, 4) if all stages have the same weights.
    channel: Array  # (stages + 1, variables)
    memory: Array  # (stages, variables)
    prior: Array  # (faults,)
    how: Arithmetic
    offset: Array  # The offsets of min-sum, (stages, edges) or (1, edges) like `edge`.
    # (edges + 1,), initially zero. Caches the first iteration's messages Δ for a zero syndrome. The
    # last entry is set to 1 once the cache is filled.
    opening: Array


def start(schedule: Flooding, wiring: Wiring, block: Block, scratch: Scratch) -> None:
    for variable in range(wiring.variables):
        for fault in range(variable * wiring.width, (variable + 1) * wiring.width):
            prior = prior_of(block, schedule.prior, fault)
            store(block.belief, fault, prior * schedule.channel[0, variable])
    if not schedule.opening[-1]:
        for edge in range(len(block.message)):
            store(block.message, edge, 0.0)


class Sweep(NamedTuple):
    """What one pass over the checks reads and writes."""

    fault: Array
    weight: Array
    offset: Array
    old: Array
    new: Array
    scratch: Scratch


@inline
def shrunk(message: Lanes, offset: float) -> Lanes:
    return times_sign(maximum(magnitude(message) - offset, 0.0), message)


@inline
def _update_check(
    rule: int, how: Arithmetic, sweep: Sweep, first: Any, size: Any, sign: Lanes
) -> None:
    """Updates the messages Δ of one check, and adds each to its fault's row of `scratch.total`.

        μ = variable·(λ − echo·Δ)
        Δ ← check·(±⊞ μ) + damping·Δ

    ⊞ is the check-node rule over the check's other edges, and ± is the sign of its syndrome bit.
    """
    weight, scratch = sweep.weight, sweep.scratch
    a, b = neutral(rule)
    for place in range(size):
        edge = first + place
        own = load(sweep.old, edge) * item(weight, 4 * edge + ECHO)
        mu = (load(scratch.llr, item(sweep.fault, edge)) - own) * item(weight, 4 * edge + VARIABLE)
        sign = sign_product(sign, mu)
        a, b = receive(rule, how, scratch.node, place, mu, a, b)
        a, b = rescaled(rule, size, a, b)
    a, b = neutral(rule)
    for place in range(size - 1, -1, -1):
        edge = first + place
        message, a, b = answer(rule, how, scratch.node, place, sign, a, b)
        a, b = rescaled(rule, size, a, b)
        if rule == MIN_SUM:
            message = shrunk(message, item(sweep.offset, edge))
        kept = load(sweep.old, edge) * item(weight, 4 * edge + DAMPING)
        message = multiply_add(message, item(weight, 4 * edge + CHECK), kept)
        fault = item(sweep.fault, edge)
        store(sweep.new, edge, message)
        store(scratch.total, fault, load(scratch.total, fault) + message)


@inline
def update_checks(rule: int, how: Arithmetic, wiring: Wiring, signs: Array, sweep: Sweep) -> None:
    for check in range(len(signs)):
        first, stop = wiring.check_start[check], wiring.check_start[check + 1]
        _update_check(rule, how, sweep, np.int64(first), np.int64(stop) - first, load(signs, check))


@inline
def update_exactly(wiring: Wiring, signs: Array, sweep: Sweep) -> None:
    """Updates all checks by the sum-product rule, without offset or truncation.

    Checks of the common weights 4 and 6 get unrolled code, in which the CPU can work on several
    edges at once.
    """
    exact = Arithmetic(SUM_PRODUCT, 0.0, -1, False)
    for check in range(len(signs)):
        first, sign = np.int64(wiring.check_start[check]), load(signs, check)
        size = wiring.check_start[check + 1] - first
        if size == 4:
            _update_check(SUM_PRODUCT, exact, sweep, first, 4, sign)
        elif size == 6:
            _update_check(SUM_PRODUCT, exact, sweep, first, 6, sign)
        else:
            _update_check(SUM_PRODUCT, exact, sweep, first, size, sign)


@inline
def _exchange(how: Arithmetic, wiring: Wiring, block: Block, sweep: Sweep) -> None:
    if wiring.width == 3:
        summarise(of_width(wiring, 3), block.belief, sweep.scratch.llr)
    else:
        summarise(wiring, block.belief, sweep.scratch.llr)
    # Constant arguments let the compiler strip the other rules from each copy of the loop.
    if how.rule == SUM_PRODUCT and not how.shaped:
        update_exactly(wiring, block.sign, sweep)
    elif how.rule == MIN_SUM:
        update_checks(MIN_SUM, how, wiring, block.sign, sweep)
    else:
        rule = DELTA_RULE if how.rule == DELTA_RULE else SUM_PRODUCT
        update_checks(rule, how, wiring, block.sign, sweep)


@inline
def _note_opening(opening: Array, wiring: Wiring, block: Block) -> None:
    for check in range(len(block.sign)):
        for edge in range(wiring.check_start[check], wiring.check_start[check + 1]):
            opening[edge] = block.message[edge, 0] * block.sign[check, 0]
    opening[-1] = 1


@inline
def _replay_opening(opening: Array, wiring: Wiring, block: Block, total: Array) -> None:
    for check in range(len(block.sign)):
        sign = load(block.sign, check)
        for edge in range(wiring.check_start[check], wiring.check_start[check + 1]):
            message, fault = sign * item(opening, edge), item(wiring.edge_fault, edge)
            store(block.message, edge, message)
            store(total, fault, load(total, fault) + message)


@inline
def _update_beliefs(
    schedule: Flooding, wiring: Wiring, block: Block, total: Array, stage: int
) -> None:
    """Γ ← channel·Λ + memory·Γ + Σ Δ."""
    channel, memory = schedule.channel[stage + 1], schedule.memory[stage]
    for variable in range(wiring.variables):
        base = variable * wiring.width
        for error in range(wiring.width):
            own = prior_of(block, schedule.prior, base + error) * item(channel, variable)
            own = multiply_add(load(block.belief, base + error), item(memory, variable), own)
            store(block.belief, base + error, own + gathered(wiring, total, base, error))


def step(schedule: Flooding, wiring: Wiring, block: Block, scratch: Scratch, stage: int) -> None:
    # If all shots share one prior, their first messages differ only by the signs of the syndrome
    # bits. These messages are therefore computed once and cached in `schedule.opening`.
    opening = stage == 0 and not len(block.prior)
    stage = min(stage, len(schedule.memory) - 1)
    row = min(stage, len(schedule.edge) - 1)
    for fault in range(len(block.belief)):
        store(scratch.total, fault, 0.0)
    if opening and schedule.opening[-1]:
        _replay_opening(schedule.opening, wiring, block, scratch.total)
    else:
        weight = schedule.edge[row]
        offset = schedule.offset[row]
        sweep = Sweep(wiring.edge_fault, weight, offset, block.message, block.message, scratch)
        _exchange(schedule.how, wiring, block, sweep)
        if opening:
            _note_opening(schedule.opening, wiring, block)
    if wiring.width == 3:
        _update_beliefs(schedule, of_width(wiring, 3), block, scratch.total, stage)
    elif wiring.width == 1:
        _update_beliefs(schedule, of_width(wiring, 1), block, scratch.total, stage)
    else:
        _update_beliefs(schedule, wiring, block, scratch.total, stage)


lanes.register(Flooding, start, step)
