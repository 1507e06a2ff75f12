"""Runs any BP schedule on a batch, in blocks of 16 shots with one shot per SIMD lane.

A stage is the set of weights of one iteration, and all shots in a block must be at the same stage.
Shots that converge leave their lanes idle. When too many lanes are idle, the block is either
refilled with shots that are waiting at its next stage, or its own shots wait at that stage until
there are enough to fill a block. No arithmetic combines different lanes, so a shot's result does
not depend on the other shots.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from nbp.jit import INNER, inline, kernel
from nbp.kernels.bp.layout import Block, Scratch, Wiring
from nbp.kernels.bp.variable_node import decide, of_width, satisfied
from nbp.kernels.simd.vectors import LANES, lane_bits, load, permute, store, to_float, where
from nbp.values import Array

FREE = -1
# A block with at least this many active shots is not refilled, because moving shots between blocks
# costs as much time as four idle lanes.
BUSY = 12


class Output(NamedTuple):
    symbols: Array
    converged: Array
    iterations: Array
    beliefs: Array  # (shots, faults), or no rows if they are not wanted.


def begin(schedule: Any, wiring: Wiring, block: Block, scratch: Scratch) -> None:
    """Initialises a block's beliefs and messages. Each schedule supplies this by `register`."""
    raise TypeError("begin runs only inside a kernel")


def iterate(schedule: Any, wiring: Wiring, block: Block, scratch: Scratch, stage: int) -> None:
    """Runs one iteration with the weights of `stage`. Each schedule supplies this by `register`."""
    raise TypeError("iterate runs only inside a kernel")


def register(kind: type, first: Callable[..., None], step: Callable[..., None]) -> None:
    """Makes `begin` call `first`, and `iterate` call `step`, for schedules of the type `kind`.

    The functions are selected by type because Numba could not cache a kernel that took them as
    arguments.
    """

    def choose_begin(schedule, wiring, block, scratch):  # type: ignore[no-untyped-def]
        return first if schedule.instance_class is kind else None

    def choose_iterate(schedule, wiring, block, scratch, stage):  # type: ignore[no-untyped-def]
        return step if schedule.instance_class is kind else None

    overload(begin, jit_options=INNER, strict=False)(choose_begin)
    overload(iterate, jit_options=INNER, strict=False)(choose_iterate)


@inline
def derive_signs(wiring: Wiring, sign: Array) -> None:
    """Computes the syndrome of the redundant checks, z_oc = M·z, as products of ±1 signs.

    z is the measured syndrome, and row i of M selects the measured checks whose product is
    redundant check i of the overcomplete matrix.
    """
    for extra in range(len(wiring.redundant_start) - 1):
        first = wiring.redundant_start[extra]
        product = load(sign, wiring.redundant_source[first])
        for entry in range(first + 1, wiring.redundant_start[extra + 1]):
            product *= load(sign, wiring.redundant_source[entry])
        store(sign, wiring.measured + extra, product)


@inline
def _move(state: Array, shot: Array, age: Array, plan: Array, source: int, target: int) -> int:
    """Moves shots from block `source` into the free lanes of block `target`. Returns how many."""
    moved = lane = 0
    for free in range(LANES):
        plan[free] = FREE
        while lane < LANES and shot[source, lane] == FREE:
            lane += 1
        if shot[target, free] == FREE and lane < LANES:
            plan[free] = lane
            shot[target, free], age[target, free] = shot[source, lane], age[source, lane]
            shot[source, lane] = FREE
            moved += 1
    taken, lanes = to_float(load(plan, 0)) > -0.5, load(plan, 0) & (LANES - 1)
    old, new = state[source], state[target]
    for row in range(len(old)):
        store(new, row, where(taken, permute(load(old, row), lanes), load(new, row)))
    return moved


@inline
def _admit(block: Block, syndrome: Array, priors: Array, index: int, lane: int) -> bool:
    """Put a shot in a lane, unless its syndrome is zero."""
    seen = 0
    for check in range(len(syndrome)):
        seen |= syndrome[check]
    if seen:
        for check in range(len(syndrome)):
            block.sign[check, lane] = 1 - 2 * np.int32(syndrome[check])
        for fault in range(len(block.prior)):
            block.prior[fault, lane] = priors[index, fault]
    return bool(seen)


@inline
def _retire(block: Block, choice: Array, out: Output, index: int, lane: int) -> None:
    for variable in range(out.symbols.shape[1]):
        out.symbols[index, variable] = np.int32(choice[variable, lane])
    if len(out.beliefs):
        for fault in range(len(block.belief)):
            out.beliefs[index, fault] = block.belief[fault, lane]


@kernel
def run(
    schedule: Any,
    wiring: Wiring,
    syndromes: Array,
    priors: Array,
    limit: int,
    state: Array,
    scratch: Scratch,
    out: Output,
) -> None:
    """Decodes every syndrome for at most `limit` iterations, and writes the results to `out`.

    `out` must start as zero corrections that are marked converged, because shots with a zero
    syndrome are skipped. `priors` is (shots, faults), or has no rows if all shots use the
    schedule's prior. state[0] is the running block, and state[t] holds the shots that wait for
    stage t. The last stage is reused for all later iterations.
    """
    faults, checks = wiring.variables * wiring.width, len(wiring.check_start) - 1
    rows, own = state[0], faults + checks + (faults if len(priors) else 0)
    block = Block(
        rows[:faults], rows[faults : faults + checks], rows[faults + checks : own], rows[own:]
    )
    shot = np.full((len(state), LANES), FREE, np.int64)
    age = np.zeros((len(state), LANES), np.int64)
    waiting = np.zeros(len(state), np.int64)
    plan = np.zeros(LANES, np.int32)
    index = 0
    while True:
        live = stage = 0
        while live < LANES and index < len(syndromes):
            if _admit(block, syndromes[index], priors, index, live):
                shot[0, live], age[0, live] = index, 0
                live += 1
            index += 1
        if live:
            derive_signs(wiring, block.sign)
            begin(schedule, wiring, block, scratch)
        else:
            while stage < len(state) and not waiting[stage]:
                stage += 1
            if stage == len(state):
                return
        while True:
            if live < BUSY and waiting[stage]:
                moved = _move(state, shot, age, plan, stage, 0)
                live += moved
                waiting[stage] -= moved
            iterate(schedule, wiring, block, scratch, stage)
            if wiring.width == 3:
                decide(of_width(wiring, 3), block.belief, scratch.total, scratch.llr)
            else:
                decide(wiring, block.belief, scratch.total, scratch.llr)
            done = lane_bits(satisfied(wiring, block.sign, scratch.llr) > 0.0)
            for lane in range(LANES):
                age[0, lane] += 1
                which = shot[0, lane]
                if which != FREE and (done >> lane & 1 or age[0, lane] == limit):
                    _retire(block, scratch.total, out, which, lane)
                    out.converged[which], out.iterations[which] = done >> lane & 1, age[0, lane]
                    shot[0, lane] = FREE
                    live -= 1
            stage = min(stage + 1, len(state) - 1)
            if not live:
                break
            if index < len(syndromes) and live < BUSY and live + waiting[stage] < LANES:
                waiting[stage] += _move(state, shot, age, plan, 0, stage)
                break
