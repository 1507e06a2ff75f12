"""The two training losses of one iteration, and their gradients, with one shot per SIMD lane.

Both losses are weighted sums over the generators of the normaliser (the "rows"): the checks and the
logical operators. Let q be the probability that the residual error, the true error times BP's
estimate, anticommutes with a row on one qubit. The row's sine loss is |sin(π/2 · Σ q)|, summed over
its qubits. Its parity loss is -ln P(even), where P(even) is the probability that the residual error
commutes with the whole row.
"""

import math
from typing import NamedTuple

from nbp.jit import inline
from nbp.kernels.simd.elementary import (
    LIMIT,
    ROUNDER,
    decay,
    log_ratio,
    magnitude,
    quarter_sine,
    times_sign,
)
from nbp.kernels.simd.vectors import Lanes, load, splat, store, where
from nbp.values import Array


class Rows(NamedTuple):
    """The checks, then the logical operators, as CSR lists of faults (single-qubit Paulis)."""

    start: Array
    fault: Array
    weight: Array
    sine: bool  # True for the sine loss, False for the parity loss.


@inline
def chances(llr: Array, truth: Array, odds: Array) -> None:
    """Fills `odds` with the probabilities that the residual error commutes with each fault.

    For fault f, row 2f gets the probability 1 − q of commuting, and row 2f + 1 the probability q of
    anticommuting. `truth` is -1 where the true error anticommutes with the fault, and +1 elsewhere.
    """
    for fault in range(len(truth)):
        signed = load(llr, fault) * load(truth, fault)
        u = decay(magnitude(signed))
        large = 1.0 / (1.0 + u)
        store(odds, 2 * fault, where(signed > 0.0, large, large * u))
        store(odds, 2 * fault + 1, where(signed > 0.0, large * u, large))


@inline
def _remainder(rows: Rows, row: int, odds: Array) -> Lanes:
    """Returns Σ q minus the nearest even integer."""
    total = splat(0.0)
    for entry in range(rows.start[row], rows.start[row + 1]):
        total += load(odds, 2 * rows.fault[entry] + 1)
    return total - ((total * 0.5 + ROUNDER) - ROUNDER) * 2.0


@inline
def _even(rows: Rows, row: int, odds: Array) -> Lanes:
    even, odd = splat(1.0), splat(0.0)
    for entry in range(rows.start[row], rows.start[row + 1]):
        p, q = load(odds, 2 * rows.fault[entry]), load(odds, 2 * rows.fault[entry] + 1)
        even, odd = even * p + odd * q, even * q + odd * p
    return even


@inline
def total_loss(rows: Rows, odds: Array) -> Lanes:
    total = splat(0.0)
    for row in range(len(rows.start) - 1):
        if rows.sine:
            total += quarter_sine(magnitude(_remainder(rows, row, odds))) * rows.weight[row]
        else:
            total += log_ratio(splat(1.0), _even(rows, row, odds)) * rows.weight[row]
    return total


@inline
def add_row_gradient(
    rows: Rows, row: int, upstream: Lanes, odds: Array, node: Array, by_chance: Array
) -> None:
    """Adds `upstream` times the derivative of one row's loss by each fault's q to `by_chance`."""
    first, stop, upstream = rows.start[row], rows.start[row + 1], upstream * rows.weight[row]
    if rows.sine:
        rest = _remainder(rows, row, odds)
        slope = times_sign(quarter_sine(1.0 - magnitude(rest)), rest) * (math.pi / 2)
        slope = where(magnitude(rest) > 0.0, slope * upstream, 0.0)
        for entry in range(first, stop):
            store(by_chance, rows.fault[entry], load(by_chance, rows.fault[entry]) + slope)
        return
    # P(even) = (1 + Π (p − q)) / 2, so each derivative is the product over the other qubits.
    product = upstream / _even(rows, row, odds)
    for entry in range(first, stop):
        store(node, entry - first, product)
        product *= load(odds, 2 * rows.fault[entry]) - load(odds, 2 * rows.fault[entry] + 1)
    product = splat(1.0)
    for entry in range(stop - 1, first - 1, -1):
        fault = rows.fault[entry]
        store(by_chance, fault, load(by_chance, fault) + product * load(node, entry - first))
        product *= load(odds, 2 * fault) - load(odds, 2 * fault + 1)


@inline
def chance_slope(llr: Array, truth: Array, odds: Array, fault: int) -> Lanes:
    """dq / dλ at a fault."""
    slope = load(odds, 2 * fault) * load(odds, 2 * fault + 1) * load(truth, fault)
    return where(magnitude(load(llr, fault)) < LIMIT, 0.0 - slope, 0.0)
