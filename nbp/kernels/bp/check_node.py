"""The check node: the sum-product, min-sum and linear-domain δ rules on magnitudes.

Each rule encodes an incoming |μ|, accumulates encodings into a pair, joins the pairs before and
after an edge, and decodes the result. Sum-product keeps the odds of even and odd parity,
(a, b) ← (a + b·u, b + a·u) with u = e^-|μ|, and returns ln(a / b). That equals the tanh rule, but
subtracts nothing, so float32 does not saturate at |μ| = 17.
"""

from nbp.jit import inline
from nbp.kernels.bp.layout import DELTA_RULE, MIN_SUM, SUM_PRODUCT, Arithmetic
from nbp.kernels.simd.elementary import TINY, decay, log_ratio, magnitude, sign_product, times_sign
from nbp.kernels.simd.vectors import (
    Lanes,
    bits_of,
    from_bits,
    load,
    maximum,
    minimum,
    multiply_add,
    splat,
    store,
)
from nbp.values import Array

LIGHT = 120  # The odds reach 2^weight and float32 ends at 2^128, so heavier checks rescale them.
MIN_SUM_LIMIT = 1e6
ROWS_AN_EDGE = 4


@inline
def cut(how: Arithmetic, x: Lanes) -> Lanes:
    return from_bits(bits_of(x) & how.keep) if how.shaped else x


@inline
def encode(rule: int, how: Arithmetic, mu: Lanes) -> Lanes:
    if rule == DELTA_RULE:
        u = decay(magnitude(mu))
        return cut(how, (1.0 - u) / (1.0 + u))
    size = cut(how, magnitude(mu))
    return decay(size) if rule == SUM_PRODUCT else size


@inline
def neutral(rule: int) -> tuple[Lanes, Lanes]:
    return splat(MIN_SUM_LIMIT if rule == MIN_SUM else 1.0), splat(0.0)


@inline
def accumulate(rule: int, a: Lanes, b: Lanes, x: Lanes) -> tuple[Lanes, Lanes]:
    if rule == SUM_PRODUCT:
        return a + b * x, b + a * x
    return (minimum(a, x) if rule == MIN_SUM else a * x), b


@inline
def rescaled(rule: int, weight: int, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """A pair with the same ratio that cannot overflow."""
    if rule == SUM_PRODUCT and weight > LIGHT:
        return splat(1.0), b / a
    return a, b


@inline
def join(rule: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes]:
    if rule == SUM_PRODUCT:
        return multiply_add(b, d, a * c), multiply_add(a, d, b * c)
    return accumulate(rule, a, b, c)


@inline
def outgoing(rule: int, how: Arithmetic, a: Lanes, b: Lanes) -> Lanes:
    """|Δ| from the pair of all other edges."""
    if rule == SUM_PRODUCT:
        size = log_ratio(a, maximum(b, TINY))
    elif rule == MIN_SUM:
        size = a
    else:
        delta = cut(how, a)
        size = log_ratio(1.0 + delta, maximum(1.0 - delta, 2.0**-24))
    if not how.shaped:
        return size
    size = maximum(size - how.offset, 0.0)
    return size if rule == DELTA_RULE else cut(how, size)


@inline
def receive(
    rule: int, how: Arithmetic, node: Array, place: int, mu: Lanes, a: Lanes, b: Lanes
) -> tuple[Lanes, Lanes]:
    """The forward sweep: note μ and the pair of the edges before it, then extend the pair."""
    x, row = encode(rule, how, mu), ROWS_AN_EDGE * place
    store(node, row, mu)
    store(node, row + 1, x)
    store(node, row + 2, a)
    if rule == SUM_PRODUCT:
        store(node, row + 3, b)
    return accumulate(rule, a, b, x)


@inline
def answer(
    rule: int, how: Arithmetic, node: Array, place: int, sign: Lanes, c: Lanes, d: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The backward sweep: this edge's signed message, and the pair extended by its input."""
    row = ROWS_AN_EDGE * place
    a, b = join(rule, load(node, row + 2), load(node, row + 3), c, d)
    message = times_sign(outgoing(rule, how, a, b), sign_product(sign, load(node, row)))
    c, d = accumulate(rule, c, d, load(node, row + 1))
    return message, c, d
