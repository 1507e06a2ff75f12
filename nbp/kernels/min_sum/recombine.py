"""From the components that BP has set, to errors that have exactly those components."""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.rows import Rows, list_bits
from nbp.values import Array

ONE = np.uint64(1)
SCATTER = 1.5  # Nats by which a member may misjudge what a shared error saves.


class Recombination(NamedTuple):
    sharing: Rows  # For each component: the errors of several parts, of which it is the first.
    parts: Rows  # For each error: its components.
    recipes: Rows  # For each component: errors that give it alone.


@inline
def _cost_apart(recombination: Recombination, cost: Array, error: int) -> float:
    """The cost of an error's components if each came alone."""
    total = 0.0
    for part in range(recombination.parts.start[error], recombination.parts.start[error + 1]):
        component = recombination.parts.entry[part]
        for place in range(
            recombination.recipes.start[component], recombination.recipes.start[component + 1]
        ):
            total += cost[recombination.recipes.entry[place]]
    return total


@routine
def _sort(keys: Array, items: Array, count: int) -> None:
    """Shell sort in place, by key. NumPy's sorts take long to compile, and allocate."""
    step = 1
    while 3 * step < count:
        step = 3 * step + 1
    while step:
        for index in range(step, count):
            key = keys[index]
            value = items[index]
            place = index
            while place >= step and keys[place - step] > key:
                keys[place] = keys[place - step]
                items[place] = items[place - step]
                place -= step
            keys[place] = key
            items[place] = value
        step //= 3


@inline
def _toggle(bits: Array, rows: Rows, row: int) -> None:
    for place in range(rows.start[row], rows.start[row + 1]):
        bits[rows.entry[place] >> 6] ^= ONE << np.uint64(rows.entry[place] & 63)


@inline
def _all_set(bits: Array, rows: Rows, row: int) -> bool:
    found = ONE
    for place in range(rows.start[row], rows.start[row + 1]):
        found &= bits[rows.entry[place] >> 6] >> np.uint64(rows.entry[place] & 63)
    return bool(found)


@kernel
def errors_of(
    recombination: Recombination,
    costs: Array,
    solutions: Array,
    shot: Array,
    member: Array,
    room: int,
) -> Rows:
    """The sorted errors for each bit-packed solution; `room` bounds their number in all.

    Components are joined into shared errors greedily, by the cost that this saves. Members break
    near ties in different ways, which the vote then sorts out.
    """
    errors = costs.shape[1]
    start = np.zeros(len(solutions) + 1, np.int64)
    entry = np.empty(room, np.int32)
    listed = np.empty(64 * solutions.shape[1], np.int32)
    chosen = np.zeros((errors + 63) // 64, np.uint64)
    candidates = np.empty(errors, np.int32)
    change = np.empty(errors, np.float64)
    sharing = recombination.sharing
    for attempt in range(len(solutions)):
        cost = costs[shot[attempt] if len(costs) > 1 else 0]
        left = solutions[attempt].copy()
        count = 0
        for component in listed[: list_bits(left, listed, 0)]:
            for error in sharing.entry[sharing.start[component] : sharing.start[component + 1]]:
                if not _all_set(left, recombination.parts, error):
                    continue
                saving = _cost_apart(recombination, cost, error) - cost[error]
                if saving > 0:
                    draw = (error + 1) * member[attempt] * 2654435761 >> 16 & 1023
                    candidates[count] = error
                    change[count] = SCATTER * draw / 1024 - saving
                    count += 1
        _sort(change, candidates, count)
        for error in candidates[:count]:
            if _all_set(left, recombination.parts, error):
                chosen[error >> 6] ^= ONE << np.uint64(error & 63)
                _toggle(left, recombination.parts, error)
        for component in listed[: list_bits(left, listed, 0)]:
            _toggle(chosen, recombination.recipes, component)
        start[attempt + 1] = list_bits(chosen, entry, start[attempt])
        for place in range(start[attempt], start[attempt + 1]):
            chosen[entry[place] >> 6] = 0
    return Rows(start, entry[: start[-1]])
