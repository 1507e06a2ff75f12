"""The layered and serial BP schedules, which use each new message within the same iteration."""

from typing import Any, NamedTuple

from nbp.jit import inline
from nbp.kernels.bp import lanes
from nbp.kernels.bp.check_node import (
    accumulate,
    answer,
    encode,
    neutral,
    outgoing,
    receive,
    rescaled,
)
from nbp.kernels.bp.flooding import CHECK, ECHO, VARIABLE
from nbp.kernels.bp.layout import Arithmetic, Block, Scratch, Wiring
from nbp.kernels.bp.variable_node import fault_llr, flips, gathered, prior_of
from nbp.kernels.simd.elementary import magnitude, times_sign
from nbp.kernels.simd.vectors import Lanes, load, store
from nbp.values import Array


class Layered(NamedTuple):
    """The schedule that updates one check at a time.

    `Block.message` holds the check-to-variable messages Δ.
    """

    edge: Array  # (edges, 4)
    prior: Array
    how: Arithmetic


class Serial(NamedTuple):
    """The schedule that updates one variable at a time (Kuo and Lai, Algorithms 2 and 4).

    `Block.message` holds the variable-to-check messages μ, each as its sign times
    `check_node.encode` of its magnitude.
    """

    edge: Array
    prior: Array
    how: Arithmetic
    variable_start: Array
    variable_edge: Array
    edge_check: Array


@inline
def _set_beliefs_to_prior(schedule: Any, block: Block) -> None:
    for fault in range(len(block.belief)):
        store(block.belief, fault, prior_of(block, schedule.prior, fault))


def start_layered(schedule: Layered, wiring: Wiring, block: Block, scratch: Scratch) -> None:
    _set_beliefs_to_prior(schedule, block)
    for edge in range(len(block.message)):
        store(block.message, edge, 0.0)


def step_layered(
    schedule: Layered, wiring: Wiring, block: Block, scratch: Scratch, stage: int
) -> None:
    how, weight = schedule.how, schedule.edge
    for check in range(len(wiring.check_start) - 1):
        first, stop = wiring.check_start[check], wiring.check_start[check + 1]
        sign = load(block.sign, check)
        a, b = neutral(how.rule)
        for edge in range(first, stop):
            symbol = wiring.edge_fault[edge] % wiring.width
            llr = fault_llr(wiring, block.belief, wiring.edge_fault[edge] - symbol, symbol)
            mu = (llr - load(block.message, edge) * weight[edge, ECHO]) * weight[edge, VARIABLE]
            sign = times_sign(sign, mu)
            a, b = receive(how.rule, how, scratch.node, edge - first, mu, a, b)
            a, b = rescaled(how.rule, stop - first, a, b)
        a, b = neutral(how.rule)
        for edge in range(stop - 1, first - 1, -1):
            message, a, b = answer(how.rule, how, scratch.node, edge - first, sign, a, b)
            a, b = rescaled(how.rule, stop - first, a, b)
            message *= weight[edge, CHECK]
            change = message - load(block.message, edge)
            store(block.message, edge, message)
            symbol = wiring.edge_fault[edge] % wiring.width
            base = wiring.edge_fault[edge] - symbol
            for error in range(wiring.width):
                if flips(wiring, symbol + 1, error + 1):
                    store(block.belief, base + error, load(block.belief, base + error) + change)


@inline
def _send(schedule: Serial, wiring: Wiring, block: Block, scratch: Scratch, variable: int) -> None:
    """Stores the message μ of each edge of a variable, given the incoming Δ in `scratch.node`."""
    base, first = variable * wiring.width, schedule.variable_start[variable]
    for symbol in range(wiring.width):
        if wiring.fault_used[base + symbol]:
            store(scratch.llr, base + symbol, fault_llr(wiring, block.belief, base, symbol))
    for entry in range(first, schedule.variable_start[variable + 1]):
        edge = schedule.variable_edge[entry]
        own = load(scratch.node, entry - first) * schedule.edge[edge, ECHO]
        mu = (load(scratch.llr, wiring.edge_fault[edge]) - own) * schedule.edge[edge, VARIABLE]
        store(block.message, edge, times_sign(encode(schedule.how.rule, schedule.how, mu), mu))


@inline
def _check_message(schedule: Serial, wiring: Wiring, block: Block, edge: int) -> Lanes:
    """Δ of one edge, from the newest μ of the check's other edges."""
    check, how = schedule.edge_check[edge], schedule.how
    sign = load(block.sign, check)
    weight = wiring.check_start[check + 1] - wiring.check_start[check]
    a, b = neutral(how.rule)
    for other in range(wiring.check_start[check], wiring.check_start[check + 1]):
        if other != edge:
            x = load(block.message, other)
            sign = times_sign(sign, x)
            a, b = accumulate(how.rule, a, b, magnitude(x))
            a, b = rescaled(how.rule, weight, a, b)
    return times_sign(outgoing(how.rule, how, a, b), sign) * schedule.edge[edge, CHECK]


def start_serial(schedule: Serial, wiring: Wiring, block: Block, scratch: Scratch) -> None:
    _set_beliefs_to_prior(schedule, block)
    for row in range(len(scratch.node)):
        store(scratch.node, row, 0.0)
    for variable in range(wiring.variables):
        _send(schedule, wiring, block, scratch, variable)


def step_serial(
    schedule: Serial, wiring: Wiring, block: Block, scratch: Scratch, stage: int
) -> None:
    for variable in range(wiring.variables):
        base, first = variable * wiring.width, schedule.variable_start[variable]
        for fault in range(base, base + wiring.width):
            store(scratch.total, fault, 0.0)
        for entry in range(first, schedule.variable_start[variable + 1]):
            edge = schedule.variable_edge[entry]
            message, fault = _check_message(schedule, wiring, block, edge), wiring.edge_fault[edge]
            store(scratch.node, entry - first, message)
            store(scratch.total, fault, load(scratch.total, fault) + message)
        for fault in range(base, base + wiring.width):
            incoming = gathered(wiring, scratch.total, base, fault - base)
            store(block.belief, fault, prior_of(block, schedule.prior, fault) + incoming)
        _send(schedule, wiring, block, scratch, variable)


lanes.register(Layered, start_layered, step_layered)
lanes.register(Serial, start_serial, step_serial)
