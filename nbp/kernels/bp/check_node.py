"""The check-node update: the sum-product, min-sum and linear-domain δ rules.

The rules act on the magnitudes |μ| of the incoming messages; signs are multiplied separately. All
rules use one forward and one backward sweep over a check's edges. `encode` transforms each |μ|, and
`accumulate` adds it to a running pair (a, b). For each edge, `join` combines the pairs of the
earlier and the later edges, and `outgoing` converts the result to the outgoing magnitude |Δ|.

For sum-product, a and b are the unnormalised probabilities of even and odd parity. The update is
(a, b) ← (a + b·u, b + a·u) with u = e^-|μ|, and |Δ| = ln(a / b). This equals the tanh rule but has
no subtraction, so it does not saturate at |μ| = 17 in float32 as the tanh rule does. The other
rules use only a: the minimum of |μ| for min-sum, and the product of δ = tanh(|μ| / 2) for the δ
rule.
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

# The highest check weight that needs no rescaling. The sum-product pair can grow to 2^weight, and
# float32 overflows at 2^128.
MAX_UNSCALED_WEIGHT = 120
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
    """Returns the pair, divided by a if the check's weight is high enough to risk an overflow."""
    if rule == SUM_PRODUCT and weight > MAX_UNSCALED_WEIGHT:
        return splat(1.0), b / a
    return a, b


@inline
def join(rule: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes]:
    if rule == SUM_PRODUCT:
        return multiply_add(b, d, a * c), multiply_add(a, d, b * c)
    return accumulate(rule, a, b, c)


@inline
def outgoing(rule: int, how: Arithmetic, a: Lanes, b: Lanes) -> Lanes:
    """Returns an edge's outgoing magnitude |Δ|, from the pair (a, b) of the check's other edges."""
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
    """Runs one step of the forward sweep, for the edge at position `place` in its check.

    Stores μ, its encoding and the pair (a, b) of the earlier edges in `node`. Returns the pair with
    this edge included.
    """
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
    """Runs one step of the backward sweep, for the edge at position `place` in its check.

    (c, d) is the pair of the later edges, and `sign` has the product of the syndrome's sign and the
    signs of all incoming messages. Returns the edge's signed message Δ, and the pair with this edge
    included.
    """
    row = ROWS_AN_EDGE * place
    a, b = join(rule, load(node, row + 2), load(node, row + 3), c, d)
    message = times_sign(outgoing(rule, how, a, b), sign_product(sign, load(node, row)))
    c, d = accumulate(rule, c, d, load(node, row + 1))
    return message, c, d
