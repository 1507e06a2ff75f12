"""The losses of one iteration, and their gradients, on lanes.

Both are sums over rows of the normaliser. With q the chance that the residual error anticommutes
with a row on one qubit, the sine loss is |sin(π/2 · Σ q)| and the parity loss is -ln P(even).
"""

import math
from typing import NamedTuple

from nbp.jit import inline
from nbp.kernels.elementary import (
    LIMIT,
    ROUNDER,
    decay,
    log_ratio,
    magnitude,
    quarter_sine,
    times_sign,
)
from nbp.kernels.simd import Lanes, load, splat, store, where
from nbp.values import Array


class Rows(NamedTuple):
    """The checks, then the logicals, as lists of ports."""

    start: Array
    port: Array
    weight: Array
    sine: bool


@inline
def chances(llr: Array, truth: Array, odds: Array) -> None:
    """Rows 2p and 2p + 1 of `odds`: the chances that the residual commutes at port p, and not."""
    for port in range(len(truth)):
        signed = load(llr, port) * load(truth, port)
        u = decay(magnitude(signed))
        large = 1.0 / (1.0 + u)
        store(odds, 2 * port, where(signed > 0.0, large, large * u))
        store(odds, 2 * port + 1, where(signed > 0.0, large * u, large))


@inline
def _remainder(rows: Rows, row: int, odds: Array) -> Lanes:
    """Σ q less the nearest even number."""
    total = splat(0.0)
    for entry in range(rows.start[row], rows.start[row + 1]):
        total += load(odds, 2 * rows.port[entry] + 1)
    return total - ((total * 0.5 + ROUNDER) - ROUNDER) * 2.0


@inline
def _even(rows: Rows, row: int, odds: Array) -> Lanes:
    even, odd = splat(1.0), splat(0.0)
    for entry in range(rows.start[row], rows.start[row + 1]):
        p, q = load(odds, 2 * rows.port[entry]), load(odds, 2 * rows.port[entry] + 1)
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
    """Add the derivative of one row's loss by each port's q."""
    first, stop, upstream = rows.start[row], rows.start[row + 1], upstream * rows.weight[row]
    if rows.sine:
        rest = _remainder(rows, row, odds)
        slope = times_sign(quarter_sine(1.0 - magnitude(rest)), rest) * (math.pi / 2)
        slope = where(magnitude(rest) > 0.0, slope * upstream, 0.0)
        for entry in range(first, stop):
            store(by_chance, rows.port[entry], load(by_chance, rows.port[entry]) + slope)
        return
    # P(even) = (1 + Π (p − q)) / 2, so each derivative is the product over the other qubits.
    product = upstream / _even(rows, row, odds)
    for entry in range(first, stop):
        store(node, entry - first, product)
        product *= load(odds, 2 * rows.port[entry]) - load(odds, 2 * rows.port[entry] + 1)
    product = splat(1.0)
    for entry in range(stop - 1, first - 1, -1):
        port = rows.port[entry]
        store(by_chance, port, load(by_chance, port) + product * load(node, entry - first))
        product *= load(odds, 2 * port) - load(odds, 2 * port + 1)


@inline
def chance_slope(llr: Array, truth: Array, odds: Array, port: int) -> Lanes:
    """dq / dλ at a port."""
    slope = load(odds, 2 * port) * load(odds, 2 * port + 1) * load(truth, port)
    return where(magnitude(load(llr, port)) < LIMIT, 0.0 - slope, 0.0)
