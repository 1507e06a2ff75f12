"""The parallel schedule, with weights by edge and iteration: plain, normalised and neural BP."""

from typing import NamedTuple

from nbp.jit import inline
from nbp.kernels import lanes
from nbp.kernels.check_node import answer, neutral, receive
from nbp.kernels.elementary import times_sign
from nbp.kernels.layout import DELTA_RULE, MIN_SUM, SUM_PRODUCT, Arithmetic, Block, Scratch, Wiring
from nbp.kernels.simd import load, store
from nbp.kernels.variable_node import gathered, port_llr, prior_of
from nbp.values import Array

VARIABLE, CHECK, ECHO, DAMPING = range(4)


class Flooding(NamedTuple):
    edge: Array  # (stages, edges, 4)
    channel: Array  # (stages + 1, variables)
    memory: Array  # (stages, variables)
    prior: Array  # (ports,)
    how: Arithmetic


def start(schedule: Flooding, wiring: Wiring, block: Block, scratch: Scratch) -> None:
    for variable in range(wiring.variables):
        for port in range(variable * wiring.width, (variable + 1) * wiring.width):
            prior = prior_of(block, schedule.prior, port)
            store(block.belief, port, prior * schedule.channel[0, variable])
    for edge in range(len(block.message)):
        store(block.message, edge, 0.0)


@inline
def update_checks(
    rule: int,
    how: Arithmetic,
    wiring: Wiring,
    weight: Array,
    signs: Array,
    old: Array,
    new: Array,
    scratch: Scratch,
) -> None:
    """μ = variable·(λ − echo·Δ), then Δ ← check·(±⊞ μ) + damping·Δ, summed by port."""
    for port in range(len(wiring.port_used)):
        store(scratch.total, port, 0.0)
    for check in range(len(wiring.check_start) - 1):
        first, stop = wiring.check_start[check], wiring.check_start[check + 1]
        sign = load(signs, check)
        a, b = neutral(rule)
        for edge in range(first, stop):
            llr = load(scratch.llr, wiring.edge_port[edge])
            mu = (llr - load(old, edge) * weight[edge, ECHO]) * weight[edge, VARIABLE]
            sign = times_sign(sign, mu)
            a, b = receive(rule, how, scratch.node, edge - first, mu, a, b)
        a, b = neutral(rule)
        for edge in range(stop - 1, first - 1, -1):
            message, a, b = answer(rule, how, scratch.node, edge - first, sign, a, b)
            message = message * weight[edge, CHECK] + load(old, edge) * weight[edge, DAMPING]
            store(new, edge, message)
            port = wiring.edge_port[edge]
            store(scratch.total, port, load(scratch.total, port) + message)


def step(schedule: Flooding, wiring: Wiring, block: Block, scratch: Scratch, stage: int) -> None:
    stage, width, how = min(stage, len(schedule.edge) - 1), wiring.width, schedule.how
    for variable in range(wiring.variables):
        base = variable * width
        for symbol in range(width):
            if wiring.port_used[base + symbol]:
                store(scratch.llr, base + symbol, port_llr(wiring, block.belief, base, symbol))
    # Constant arguments let the compiler strip the other rules from each copy of the loop.
    weight, sign, message = schedule.edge[stage], block.sign, block.message
    if how.rule == SUM_PRODUCT and not how.shaped:
        exact = Arithmetic(SUM_PRODUCT, 0.0, -1, False)
        update_checks(SUM_PRODUCT, exact, wiring, weight, sign, message, message, scratch)
    elif how.rule == MIN_SUM:
        update_checks(MIN_SUM, how, wiring, weight, sign, message, message, scratch)
    else:
        rule = DELTA_RULE if how.rule == DELTA_RULE else SUM_PRODUCT
        update_checks(rule, how, wiring, weight, sign, message, message, scratch)
    for variable in range(wiring.variables):
        base = variable * width
        channel, memory = schedule.channel[stage + 1, variable], schedule.memory[stage, variable]
        for port in range(base, base + width):
            own = prior_of(block, schedule.prior, port) * channel + load(block.belief, port) * memory
            store(block.belief, port, own + gathered(wiring, scratch.total, base, port - base))


lanes.register(Flooding, start, step)
