"""Ordered-statistics decoding with a combination sweep, over any alphabet.

Every fault (for qubits: X, Y and Z on each) is a column, so a likely Y is one pivot and costs one
error. The matrix is never reduced. Only the row operations are, as a bit-packed m × m transform,
and a sparse column is reduced by adding a few of the transform's columns.
"""

import numpy as np

from nbp.algebra.gf2 import popcount
from nbp.jit import inline, kernel
from nbp.values import Array

SLACK = 3  # Candidates with this many more columns than the best are still costed in full.
ONE = np.uint64(1)


@inline
def _rank_faults(beliefs: Array, key: Array) -> None:
    """Each fault's log odds against its variable's best other symbol."""
    variables, width = beliefs.shape
    for variable in range(variables):
        for symbol in range(width):
            rival = np.float32(0.0)
            for other in range(width):
                if other != symbol:
                    rival = min(rival, beliefs[variable, other])
            key[variable * width + symbol] = beliefs[variable, symbol] - rival


@kernel
def fault_ranks(beliefs: Array) -> Array:
    key = np.empty(beliefs.size, np.float32)
    _rank_faults(beliefs, key)
    return key


@inline
def _reduce(transform: Array, checks: Array, out: Array) -> None:
    for word in range(len(out)):
        total = np.uint64(0)
        for check in checks:
            total ^= transform[word, check]
        out[word] = total


@inline
def _pivot(transform: Array, column: Array, unused: Array, mask: Array) -> int:
    """Clear a reduced column but for its first unused row, and return that row; -1 if none."""
    word = 0
    while word < len(column) and not column[word] & unused[word]:
        word += 1
    if word == len(column):
        return -1
    open_rows = column[word] & unused[word]
    bit = open_rows & (~open_rows + ONE)
    unused[word] ^= bit
    column[word] ^= bit
    for check in range(len(mask)):
        mask[check] = ~np.uint64(0) if transform[word, check] & bit else np.uint64(0)
    for other in range(len(column)):
        added, row = column[other], transform[other]
        if added:
            for check in range(len(mask)):
                row[check] ^= added & mask[check]
    return int(64 * word + popcount(bit - ONE))


@inline
def _toggle(symbols: Array, cost: Array, fault: int) -> float:
    """Multiply an error by one fault's symbol, and return the change in its cost."""
    variable, symbol = divmod(fault, cost.shape[1] - 1)
    before = symbols[variable]
    symbols[variable] = before ^ (symbol + 1)
    return float(cost[variable, symbols[variable]] - cost[variable, before])


@inline
def _apply(symbols: Array, cost: Array, rows: Array, pivot_fault: Array, a: int, b: int) -> float:
    """Toggle the pivots of `rows`, and the faults a and b where they are not -1."""
    total = 0.0
    for word in range(len(rows)):
        left = rows[word]
        while left:
            total += _toggle(symbols, cost, pivot_fault[64 * word + popcount(~left & (left - ONE))])
            left &= left - ONE
    for fault in (a, b):
        if fault >= 0:
            total += _toggle(symbols, cost, fault)
    return total


@kernel
def solve(
    start: Array,
    flipped: Array,
    costs: Array,
    order: int,
    syndromes: Array,
    beliefs: Array,
    symbols: Array,
) -> Array:
    """Fill `symbols`, which start as zeros, and return which syndromes have a solution.

    Fault p flips the checks flipped[start[p]:start[p + 1]]; `costs` is (1 or shots, variables,
    symbols). The sweep adds each free column alone, and each pair among the `order` likeliest.
    """
    checks, faults = syndromes.shape[1], len(start) - 1
    words = (checks + 63) // 64
    transform, mask = np.empty((words, checks), np.uint64), np.empty(checks, np.uint64)
    key, pivot_fault = np.empty(faults, np.float32), np.empty(checks, np.int64)
    free, reduced = np.empty(faults + 1, np.int64), np.zeros((faults + 1, words), np.uint64)
    target, trial, best = (
        np.empty(words, np.uint64),
        np.empty(words, np.uint64),
        np.empty(words, np.uint64),
    )
    solved = np.zeros(len(syndromes), np.bool_)
    for shot in range(len(syndromes)):
        cost = costs[shot if len(costs) > 1 else 0]
        transform[:] = 0
        for check in range(checks):
            transform[check >> 6, check] = ONE << np.uint64(check & 63)
        unused = np.full(words, ~np.uint64(0))
        _rank_faults(beliefs[shot], key)
        free[0], count = -1, 1  # Entry 0 is "no column".
        for fault in np.argsort(key, kind="mergesort"):
            _reduce(transform, flipped[start[fault] : start[fault + 1]], trial)
            free[count] = fault
            for word in range(words):
                reduced[count, word] = trial[word]  # Later pivots leave a free column as it is.
            row = _pivot(transform, trial, unused, mask)
            if row >= 0:
                pivot_fault[row] = fault
            else:
                count += 1
        _reduce(transform, np.flatnonzero(syndromes[shot]), target)
        if np.any(target & unused):
            continue
        error, lowest, fewest, chosen = symbols[shot], np.inf, faults, (-1, -1)
        for i in range(count):
            for j in range(max(i, 1) if i <= order else 1):
                size = int(i > 0) + int(j > 0)
                for word in range(words):
                    trial[word] = target[word] ^ reduced[i, word] ^ reduced[j, word]
                    size += popcount(trial[word])
                if size <= fewest + SLACK:
                    total = _apply(error, cost, trial, pivot_fault, free[i], free[j])
                    error[:] = 0
                    if total < lowest - 1e-6:
                        lowest, fewest, chosen = total, size, (free[i], free[j])
                        for word in range(words):
                            best[word] = trial[word]
        _apply(error, cost, best, pivot_fault, chosen[0], chosen[1])
        solved[shot] = True
    return solved
