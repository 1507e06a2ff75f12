"""GF(2^l). An element is an integer whose bit i is the coefficient of x^i."""

from functools import cache

import numpy as np

from nbp.values import Array


@cache
def powers(bits: int) -> Array:
    """Returns x^0 … x^(2^bits - 2), modulo the smallest primitive polynomial of degree `bits`."""
    size = 1 << bits
    for polynomial in range(size + 1, 2 * size, 2):
        table: list[int] = []
        value = 1
        while not table or value != 1:
            table.append(value)
            value = (value << 1) ^ (polynomial if value & (size >> 1) else 0)
        if len(table) == size - 1:
            return np.array(table)
    raise AssertionError("every degree has a primitive polynomial")


def pauli_bits(bits: int) -> Array:
    """Returns the matrix whose row i holds the [X | Z] bits of ω^i, for i from 0 to 2·bits - 1.

    Here q = 2^bits and ω is a primitive element of GF(q²). Every element of GF(q²) is ω·x + ω^q·z
    with x and z in GF(q) (Lai and Kuo, equation 1). The X bits are the coordinates of x in a basis
    of GF(q), and the Z bits are the coordinates of z in the trace-dual basis. With these bases, the
    commutation form tr(x·z' + z·x') equals the usual symplectic product of the bits.
    """
    q = 1 << bits
    table = powers(2 * bits)
    order = len(table)
    step = q + 1  # ω^step generates GF(q).

    def element(exponent: int | None, shift: int) -> int:
        return 0 if exponent is None else int(table[(exponent + shift) % order])

    def span(coordinates: int, shift: int) -> int:
        chosen = [element(step * i, shift) for i in range(bits) if coordinates >> i & 1]
        return int(np.bitwise_xor.reduce([0, *chosen]))

    def trace(exponent: int) -> int:
        return int(np.bitwise_xor.reduce([element(exponent << i, 0) for i in range(bits)]))

    x_parts = {span(coordinates, 1): coordinates for coordinates in range(q)}
    rows = []
    for power in range(2 * bits):
        z = next(
            z for z in (None, *range(0, order, step)) if table[power] ^ element(z, q) in x_parts
        )
        x = x_parts[int(table[power]) ^ element(z, q)]
        dual = [0 if z is None else trace(z + step * i) for i in range(bits)]
        rows.append([x >> i & 1 for i in range(bits)] + dual)
    return np.array(rows, np.uint8)
