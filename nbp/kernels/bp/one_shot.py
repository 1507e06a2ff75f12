"""Flooding sum-product BP4 for a single shot. The SIMD lanes hold a group of 16 checks or qubits.

Every number is computed as in flooding.py and in the same order, so the results are bit-identical.
The arguments are plain arrays, because Numba takes 10 µs per call to inspect a named tuple.
"""

import numpy as np

from nbp.jit import inline, kernel
from nbp.kernels.bp.check_node import answer, neutral, receive, rescaled
from nbp.kernels.bp.flooding import CHECK, DAMPING, ECHO, VARIABLE
from nbp.kernels.bp.layout import SUM_PRODUCT, Arithmetic, Wiring
from nbp.kernels.bp.variable_node import decide, gathered, summarise
from nbp.kernels.simd.elementary import sign_product
from nbp.kernels.simd.vectors import (
    LANES,
    gather,
    lane_bits,
    load,
    minimum,
    multiply_add,
    splat,
    store,
)
from nbp.values import Array

# `index` is the concatenation of these eight integer arrays, preceded by their start offsets.
SIZES, CHECK_ROWS, CHECK_OF, FAULT_OF, FAULT_ROWS, SLOT_OF, SOURCE_START, SOURCE = range(8)
# The entries of the SIZES array: the numbers of groups of measured checks and of qubits.
MEASURED_GROUPS, VARIABLE_GROUPS = range(2)
WIDTH = 3


@inline
def _update_checks(
    rows: Array,
    fault_of: Array,
    weight: Array,
    signs: Array,
    llr: Array,
    message: Array,
    node: Array,
) -> None:
    exact = Arithmetic(SUM_PRODUCT, 0.0, -1, False)
    for group in range(len(rows) - 1):
        first = np.int64(rows[group])
        size = rows[group + 1] - first
        sign = load(signs, group)
        a, b = neutral(SUM_PRODUCT)
        for place in range(size):
            row = first + place
            own = load(message, row) * load(weight, 4 * row + ECHO)
            mu = (gather(llr, fault_of, row) - own) * load(weight, 4 * row + VARIABLE)
            sign = sign_product(sign, mu)
            a, b = receive(SUM_PRODUCT, exact, node, place, mu, a, b)
            a, b = rescaled(SUM_PRODUCT, size, a, b)
        a, b = neutral(SUM_PRODUCT)
        for place in range(size - 1, -1, -1):
            row = first + place
            new, a, b = answer(SUM_PRODUCT, exact, node, place, sign, a, b)
            a, b = rescaled(SUM_PRODUCT, size, a, b)
            kept = load(message, row) * load(weight, 4 * row + DAMPING)
            store(message, row, multiply_add(new, load(weight, 4 * row + CHECK), kept))


@inline
def _is_solved(rows: Array, fault_of: Array, signs: Array, flipped: Array) -> bool:
    worst = splat(1.0)
    for group in range(len(rows) - 1):
        product = load(signs, group)
        for row in range(rows[group], rows[group + 1]):
            product *= gather(flipped, fault_of, row)
        worst = minimum(worst, product)
    return not lane_bits(worst < 0.0)


@kernel
def run(
    index: Array,
    edge: Array,
    qubit: Array,
    work: Array,
    limit: int,
    syndrome: Array,
    prior: Array,
    bits: Array,
    beliefs: Array,
) -> int:
    """Decodes one syndrome. Returns the number of iterations, negated if BP did not converge.

    Writes the correction to `bits` as [X | Z], and the beliefs to `beliefs` unless that array is
    empty. Both arrays must start as zeros.

    A stage is the set of weights of one iteration. `edge` holds the edge weights as
    (stages, rows, 4, lanes), where a row is one edge of each check in a group. `qubit` holds the
    channel and memory weights as (stages + 1, groups, 2, lanes).
    """
    if not syndrome.any():
        return 0
    sizes = index[index[SIZES] :]
    check_rows = index[index[CHECK_ROWS] : index[CHECK_ROWS + 1]]
    check_of = index[index[CHECK_OF] :]
    fault_of = index[index[FAULT_OF] :]
    fault_rows = index[index[FAULT_ROWS] :]
    slot_of = index[index[SLOT_OF] :]
    source_start = index[index[SOURCE_START] : index[SOURCE_START + 1]]
    source = index[index[SOURCE] :]
    groups = int(np.int64(sizes[VARIABLE_GROUPS]))
    faults = WIDTH * groups
    # `llr` and `message` each end with one extra row, which the unused lanes of a group read.
    own_prior, belief, total = (
        work[:faults],
        work[faults : 2 * faults],
        work[2 * faults : 3 * faults],
    )
    llr = work[3 * faults : 4 * faults + 1]
    rest = work[4 * faults + 1 :]
    message = rest[: check_rows[-1] + 1]
    signs = rest[len(message) : len(message) + len(check_rows) - 1]
    node = rest[len(message) + len(signs) :]
    used = np.ones(faults, np.bool_)
    wiring = Wiring(index, index, used, index[:0].astype(np.int64), index, index, 0, groups, WIDTH)

    by_check = np.ones(len(syndrome) + len(source_start), np.float32)
    for check in range(len(syndrome)):
        by_check[check] = 1 - 2 * np.int32(syndrome[check])
    for extra in range(len(source_start) - 1):
        odd = 0
        for entry in range(source_start[extra], source_start[extra + 1]):
            odd ^= syndrome[source[entry]]
        by_check[len(syndrome) + extra] = 1 - 2 * odd
    for group in range(len(signs)):
        store(signs, group, gather(by_check, check_of, group))
    qubits = len(prior)
    for variable in range(qubits):
        for symbol in range(WIDTH):
            own_prior[WIDTH * (variable // LANES) + symbol, variable % LANES] = prior[
                variable, symbol
            ]
    for fault in range(faults):
        store(belief, fault, load(own_prior, fault) * load(qubit[0], 2 * (fault // WIDTH)))
    for row in range(len(message)):
        store(message, row, 0.0)
    store(llr, faults, 1.0)

    solved = False
    count = 0
    while count < limit and not solved:
        stage = min(count, len(edge) - 1)
        summarise(wiring, belief, llr)
        _update_checks(check_rows, fault_of, edge[stage], signs, llr, message, node)
        for fault in range(faults):
            incoming = splat(0.0)
            for row in range(fault_rows[fault], fault_rows[fault + 1]):
                incoming += gather(message, slot_of, row)
            store(total, fault, incoming)
        for fault in range(faults):
            group, error = divmod(fault, WIDTH)
            field = load(own_prior, fault) * load(qubit[stage + 1], 2 * group)
            field = multiply_add(load(belief, fault), load(qubit[stage + 1], 2 * group + 1), field)
            store(belief, fault, field + gathered(wiring, total, WIDTH * group, error))
        decide(wiring, belief, total, llr)
        solved = _is_solved(check_rows[: sizes[MEASURED_GROUPS] + 1], fault_of, signs, llr)
        count += 1

    for variable in range(qubits):
        choice = np.int32(total[variable // LANES, variable % LANES])
        bits[variable] = choice & 1
        bits[qubits + variable] = choice >> 1
    for variable in range(len(beliefs)):
        for symbol in range(WIDTH):
            beliefs[variable, symbol] = belief[
                WIDTH * (variable // LANES) + symbol, variable % LANES
            ]
    return count if solved else -count
