"""Converts a BP solution from components to errors of the original model.

A component is the part of an error that lies in one sector (X or Z). A *shared* error, such as a Y
error, has several components. The components of the chosen errors XOR to exactly the solution.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.rows import Rows, list_bits
from nbp.values import Array

ONE = np.uint64(1)
# Ensemble members other than 0 rank the shared errors with a random perturbation of up to this many
# nats.
SCATTER = 1.5


class Recombination(NamedTuple):
    sharing: Rows  # For each component: the shared errors that have it as their first component.
    parts: Rows  # For each error: its components.
    recipes: Rows  # For each component: a set of errors whose XOR is that component alone.


@inline
def _cost_apart(recombination: Recombination, cost: Array, error: int) -> float:
    """Returns the cost of producing each of an error's components separately, by its recipe."""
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
    """Returns a sorted list of errors for each bit-packed solution.

    Components are combined into shared errors greedily, in the order of the cost that this saves.
    The remaining components are produced by their recipes. Ensemble members break near ties in
    different ways, and the ensemble later chooses among their results.

    Solution i belongs to shot[i] and member[i]. `room` is an upper bound on the total length of the
    lists.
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
