"""Ordered-statistics decoding with a combination sweep (OSD-CS), over any alphabet.

Every fault (for qubits: X, Y and Z on each qubit) is a column, so a likely Y error is a single
pivot and has the cost of a single error. The check matrix itself is never row-reduced. The row
operations are accumulated in a bit-packed m × m matrix, `transform`, for m checks. A sparse column
of the check matrix is then reduced by adding up a few columns of `transform`.
"""

import numpy as np

from nbp.algebra.gf2 import popcount
from nbp.jit import inline, kernel
from nbp.values import Array

# The sweep computes the cost of a candidate only if it has at most this many more columns than the
# best candidate so far.
SLACK = 3
ONE = np.uint64(1)


@inline
def _rank_faults(beliefs: Array, key: Array) -> None:
    """Fills `key` with ln(P(likeliest other symbol of the variable) / P(fault)) for each fault.

    The other symbols include the identity. A lower key means a likelier fault.
    """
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
    """Pivots on the first `unused` row in which the reduced `column` has a one.

    Adds the row operations that clear the column's other rows to `transform`. Returns the pivot
    row, or -1 if the column depends on the earlier pivot columns.
    """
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
    """Multiplies the error `symbols` by a set of faults, and returns the change in its cost.

    The faults are the pivots of the bit-packed `rows`, and also a and b unless they are -1.
    """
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
    """Writes each shot's correction to `symbols`, and returns which syndromes have a solution.

    `symbols` must start as zeros. Fault p flips the checks `flipped[start[p]:start[p + 1]]`.
    `beliefs` determine the order of the columns, and `costs`, of shape (1 or shots, variables,
    symbols), rank the candidates. The sweep tries each free (non-pivot) column alone, and each pair
    among the `order` likeliest free columns.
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
