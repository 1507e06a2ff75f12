"""Elementary functions on SIMD vectors, accurate to float32 rounding.

They are written out here because calls to the math library would not be vectorised.
"""

import math

from nbp.jit import inline
from nbp.kernels.simd.vectors import Lanes, bits_of, from_bits, minimum, multiply_add, to_float

# Sum-product check nodes cap the magnitude of an incoming message μ at LIMIT nats. e^-60 is far
# from underflow in float32, and the tanh rule in float64 already saturates near |μ| = 37. Beliefs
# are never capped.
LIMIT = 60.0
TINY = math.exp(-LIMIT)
SIGN = -(1 << 31)
# Adding ROUNDER to a float32 leaves the nearest integer in the low bits of the mantissa.
ROUNDER = 1.5 * 2**23
LN2 = math.log(2)


@inline
def magnitude(x: Lanes) -> Lanes:
    return from_bits(bits_of(x) & 0x7FFFFFFF)


@inline
def times_sign(x: Lanes, sign: Lanes) -> Lanes:
    """x, negated where `sign` is negative."""
    return from_bits(bits_of(x) ^ (bits_of(sign) & SIGN))


@inline
def sign_product(a: Lanes, b: Lanes) -> Lanes:
    """Returns a value with the sign of a · b. Its other bits are left unmasked and meaningless."""
    return from_bits(bits_of(a) ^ bits_of(b))


@inline
def decay(x: Lanes) -> Lanes:
    """exp(-min(x, LIMIT)) for x ≥ 0."""
    power = minimum(x, LIMIT) * (-1 / LN2)
    shifted = power + ROUNDER
    f = power - (shifted - ROUNDER)
    # Least-squares fit of 2^f on [-1/2, 1/2], exact at 0.
    tail = 0.0555035268 + f * (0.00967151264 + f * 0.00132647272)
    fraction = 1.0 + f * (0.693147 + f * (0.240222421 + f * tail))
    return from_bits(bits_of(fraction) + (bits_of(shifted) << 23))


@inline
def log_ratio(a: Lanes, b: Lanes) -> Lanes:
    """ln(a / b) for positive a and b, with one division, and exactly 0 where they are equal."""
    exponent = (bits_of(a) - bits_of(b) + (1 << 22)) & -(1 << 23)
    near = from_bits(bits_of(b) + exponent)
    s = (a - near) / (a + near)
    square = s * s
    series = s * (2.0 + square * (2 / 3 + square * (0.3997 + square * 0.302)))
    return multiply_add(to_float(exponent), LN2 / 2**23, series)


@inline
def quarter_sine(x: Lanes) -> Lanes:
    """sin(πx / 2) for |x| ≤ 1."""
    s = x * x
    tail = 0.0796926262 + s * (-0.00468175413 + s * (0.000160441185 + s * -3.59884324e-6))
    return x * (1.57079633 + s * (-0.645964098 + s * tail))
