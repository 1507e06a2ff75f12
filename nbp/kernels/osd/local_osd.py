"""Order-0 OSD whose running time depends on the violated checks, not on the size of the matrix.

Each step takes a check that is still violated. One of its variables must flip, so the step pivots
on the variable that is likeliest to be in error, and adds the check's row to the other rows that
contain this variable. Full OSD would choose that pivot too, so the result is the OSD-0 solution,
found without visiting the rest of the graph.

With `grow`, each pivot also lowers the sort keys of the row's other variables, much as clusters
grow in a union-find decoder. That gives lower-weight solutions on graphs in which a variable has
more than two checks.
"""

from typing import NamedTuple

import numpy as np

from nbp.algebra.gf2 import popcount
from nbp.jit import inline, kernel, routine
from nbp.kernels.simd.vectors import item
from nbp.values import Array, Sparse

ONE = np.uint64(1)
# The columns of `Workspace.slot`. A slot is a row of the elimination, and holds a check that has
# been visited. ODD is the row's residual syndrome bit, PIVOT is its pivot column or -1, and LOW and
# HIGH delimit its valid words.
CHECK, ODD, PIVOT, LOW, HIGH = range(5)


class Matrix(NamedTuple):
    """A binary matrix by rows and by columns."""

    row_start: Array
    row_column: Array
    column_start: Array
    column_row: Array


def matrix_of(checks: Sparse) -> Matrix:
    rows = checks.tocsr().sorted_indices()
    columns = checks.tocsc()
    lists = rows.indptr, rows.indices, columns.indptr, columns.indices
    return Matrix(*(part.astype(np.uint32) for part in lists))


class Workspace(NamedTuple):
    # uint64 (checks, words): the bit-packed row of each slot. Only the words from LOW to HIGH - 1
    # are valid, and the others count as zero.
    rows: Array
    slot: Array  # int32 (checks, 5)
    slot_of: Array  # int32 (checks,): the slot of each check. All -1 between calls.
    pivots: Array  # int32 (checks,): the slots in the order of their pivots.
    flips: Array  # uint64 (words,): the variables to flip. All 0 between calls.


def workspace(checks: int, columns: int) -> Workspace:
    words = (columns + 63) // 64
    return Workspace(
        np.empty((checks, words), np.uint64),
        np.empty((checks, 5), np.int32),
        np.full(checks, -1, np.int32),
        np.empty(checks, np.int32),
        np.zeros(words, np.uint64),
    )


@inline
def _widen(work: Workspace, slot: int, low: int, high: int) -> None:
    for word in range(low, work.slot[slot, LOW]):
        work.rows[slot, word] = 0
    for word in range(work.slot[slot, HIGH], high):
        work.rows[slot, word] = 0
    work.slot[slot, LOW] = min(low, work.slot[slot, LOW])
    work.slot[slot, HIGH] = max(high, work.slot[slot, HIGH])


@routine
def _add_check(matrix: Matrix, work: Workspace, slot: int, check: int, odd: int) -> None:
    """Copies a check's row into the free `slot`. `odd` is 1 if the check is violated."""
    first = matrix.row_start[check]
    stop = matrix.row_start[check + 1]
    low = matrix.row_column[first] >> 6 if stop > first else 0
    work.slot_of[check] = slot
    work.slot[slot, CHECK] = check
    work.slot[slot, ODD] = odd
    work.slot[slot, PIVOT] = -1
    work.slot[slot, LOW] = low
    work.slot[slot, HIGH] = low
    if stop > first:
        _widen(work, slot, low, (matrix.row_column[stop - 1] >> 6) + 1)
    for entry in range(first, stop):
        column = matrix.row_column[entry]
        work.rows[slot, column >> 6] |= ONE << np.uint64(column & 63)


@inline
def _least_reliable(work: Workspace, slot: int, key: Array, drop: int) -> int:
    """Subtracts `drop` from the keys of a row's columns, and returns the column of lowest key.

    Returns -1 if the row is empty.
    """
    best = -1
    lowest = 1 << 30
    for word in range(work.slot[slot, LOW], work.slot[slot, HIGH]):
        bits = work.rows[slot, word]
        while bits:
            column = 64 * word + popcount(~bits & (bits - ONE))
            bits &= bits - ONE
            key[column] -= drop
            if key[column] < lowest:
                lowest = key[column]
                best = column
    return best


@routine
def _solve(
    matrix: Matrix, work: Workspace, used: int, key: Array, solution: Array, grow: bool
) -> bool:
    """Flips bits of `solution` to satisfy the violated checks in the first `used` slots.

    Returns False, and leaves `solution` unchanged, if there is no solution.
    """
    solvable = True
    pivots = 0
    slot = -1
    passed = 0
    while passed < used and solvable:
        slot = slot + 1 if slot + 1 < used else 0
        passed += 1
        if work.slot[slot, PIVOT] >= 0 or not work.slot[slot, ODD]:
            continue
        passed = 0
        column = _least_reliable(work, slot, key, 0)
        solvable = column >= 0
        if not solvable:
            break
        if grow and key[column] > 0:
            _least_reliable(work, slot, key, key[column] // 2)
        work.slot[slot, PIVOT] = column
        work.pivots[pivots] = slot
        pivots += 1
        for entry in range(matrix.column_start[column], matrix.column_start[column + 1]):
            if work.slot_of[matrix.column_row[entry]] < 0:
                _add_check(matrix, work, used, matrix.column_row[entry], 0)
                used += 1
        word = column >> 6
        bit = ONE << np.uint64(column & 63)
        low = work.slot[slot, LOW]
        high = work.slot[slot, HIGH]
        for other in range(used):
            spans = work.slot[other, LOW] <= word < work.slot[other, HIGH]
            if work.slot[other, PIVOT] < 0 and spans and work.rows[other, word] & bit:
                _widen(work, other, low, high)
                for place in range(low, high):
                    work.rows[other, place] ^= work.rows[slot, place]
                work.slot[other, ODD] ^= 1
    # Back-substitution. Every pivot row has the syndrome bit 1.
    for index in range(pivots - 1, -1, -1):
        slot = work.pivots[index]
        overlap = np.uint64(0)
        for word in range(work.slot[slot, LOW], work.slot[slot, HIGH]):
            overlap ^= work.rows[slot, word] & work.flips[word]
        if not popcount(overlap) & 1:
            column = work.slot[slot, PIVOT]
            work.flips[column >> 6] |= ONE << np.uint64(column & 63)
    for word in range(len(solution)):
        if solvable:
            solution[word] ^= work.flips[word]
        work.flips[word] = 0
    for slot in range(used):
        work.slot_of[work.slot[slot, CHECK]] = -1
    return solvable


@routine
def mend(
    matrix: Matrix,
    work: Workspace,
    syndrome: Array,
    first_check: int,
    key: Array,
    solution: Array,
    grow: bool,
) -> bool:
    """Changes the bit-packed `solution` so that it satisfies the checks from `first_check` on.

    Returns False if that is impossible. `key` is the sort key of OSD: a variable with a lower key
    is likelier to be in error. With `grow`, the keys are overwritten.
    """
    violated = 0
    for check in range(first_check, len(syndrome)):
        parity = np.uint64(syndrome[check])
        for entry in range(matrix.row_start[check], matrix.row_start[check + 1]):
            column = item(matrix.row_column, entry)
            parity ^= item(solution, column >> 6) >> np.uint64(column & 63)
        if parity & ONE:
            _add_check(matrix, work, violated, check, 1)
            violated += 1
    return _solve(matrix, work, violated, key, solution, grow)


@kernel
def solve_all(
    matrix: Matrix,
    work: Workspace,
    syndromes: Array,
    key: Array,
    solutions: Array,
    solved: Array,
    grow: bool,
) -> None:
    """Applies `mend` to each shot's solution, starting from the same `key`, and fills `solved`."""
    for shot in range(len(syndromes)):
        solved[shot] = mend(matrix, work, syndromes[shot], 0, key.copy(), solutions[shot], grow)
