"""The variable-node update and the hard decision.

A variable has a belief Γ for each fault (non-identity symbol). Its messages are scalars, made from
the log-likelihood ratio λ that its error commutes with a check's symbol. See layout.py.
"""

import numba

from nbp.algebra.gf2 import popcount
from nbp.jit import inline
from nbp.kernels.bp.layout import Block, Wiring
from nbp.kernels.simd.elementary import decay, log_ratio, magnitude
from nbp.kernels.simd.vectors import Lanes, item, load, maximum, minimum, splat, store, where
from nbp.values import Array


@numba.njit(inline="always")  # type: ignore[untyped-decorator]  # It returns arrays.
def of_width(w: Wiring, width: int) -> Wiring:
    """Returns `w` with the given width. A literal width lets the compiler unroll symbol loops."""
    graph = (
        w.check_start,
        w.edge_fault,
        w.fault_used,
        w.masks,
        w.redundant_start,
        w.redundant_source,
    )
    return Wiring(*graph, w.measured, w.variables, width)


@inline
def flips(wiring: Wiring, carried: int, error: int) -> bool:
    return bool(popcount(wiring.masks[carried] & error) & 1)


@inline
def prior_of(block: Block, shared: Array, fault: int) -> Lanes:
    return load(block.prior, fault) if len(block.prior) else splat(item(shared, fault))


@inline
def qubit_llr(own: Lanes, first: Lanes, second: Lanes) -> Lanes:
    """Returns λ = ln(1 + e^-own) − ln(e^-first + e^-second), in a form that cannot overflow.

    `own` is the belief Γ of the check's Pauli, and `first` and `second` are the beliefs of the two
    Paulis that anticommute with it. No belief needs to be clamped.
    """
    smooth = log_ratio(1.0 + decay(magnitude(own)), 1.0 + decay(magnitude(first - second)))
    return minimum(first, second) + maximum(0.0 - own, 0.0) + smooth


@inline
def _qudit_llr(wiring: Wiring, belief: Array, base: int, symbol: int) -> Lanes:
    """Returns λ by Lai and Kuo's equation 20, with the largest term factored out of each sum."""
    low_even, low_odd = splat(0.0), splat(3e38)
    for other in range(wiring.width):
        if flips(wiring, symbol + 1, other + 1):
            low_odd = minimum(low_odd, load(belief, base + other))
        else:
            low_even = minimum(low_even, load(belief, base + other))
    even, odd = decay(0.0 - low_even), splat(0.0)
    for other in range(wiring.width):
        if flips(wiring, symbol + 1, other + 1):
            odd += decay(load(belief, base + other) - low_odd)
        else:
            even += decay(load(belief, base + other) - low_even)
    return low_odd - low_even + log_ratio(even, odd)


@inline
def fault_llr(wiring: Wiring, belief: Array, base: int, symbol: int) -> Lanes:
    """The log-likelihood ratio that the error commutes with symbol + 1."""
    if wiring.width == 1:
        return load(belief, base)
    if wiring.width == 3:
        first, second = base + (symbol == 0), base + 2 - (symbol == 2)
        return qubit_llr(load(belief, base + symbol), load(belief, first), load(belief, second))
    return _qudit_llr(wiring, belief, base, symbol)


@inline
def summarise(wiring: Wiring, belief: Array, llr: Array) -> None:
    """Computes λ from the beliefs and stores it in `llr`, for every fault that has an edge."""
    for variable in range(wiring.variables):
        base = variable * wiring.width
        for symbol in range(wiring.width):
            if item(wiring.fault_used, base + symbol):
                store(llr, base + symbol, fault_llr(wiring, belief, base, symbol))


@inline
def gathered(wiring: Wiring, total: Array, base: int, error: int) -> Lanes:
    """Σ Δ over the edges that anticommute with symbol error + 1."""
    if wiring.width == 1:
        return load(total, base)
    if wiring.width == 3:
        return load(total, base + (error == 0)) + load(total, base + 2 - (error == 2))
    result = splat(0.0)
    for symbol in range(wiring.width):
        if wiring.fault_used[base + symbol] and flips(wiring, symbol + 1, error + 1):
            result += load(total, base + symbol)
    return result


@inline
def decide(wiring: Wiring, belief: Array, choice: Array, flipped: Array) -> None:
    """Makes the hard decision, and writes each variable's symbol to `choice`.

    The symbol is the identity if every Γ of the variable is positive, and otherwise the symbol with
    the smallest Γ. `flipped` gets -1 for each fault that anticommutes with the decision, and +1 for
    each fault that commutes.
    """
    width = wiring.width
    for variable in range(wiring.variables):
        base = variable * width
        low, best = load(belief, base), splat(1.0)
        for error in range(1, width):
            value = load(belief, base + error)
            best = where(value < low, error + 1, best)
            low = minimum(value, low)
        best = where(low > 0.0, 0.0, best)
        store(choice, variable, best)
        sign = where(low > 0.0, 1.0, -1.0)
        if width == 1:
            store(flipped, base, sign)
        elif width == 3:
            for symbol in range(3):
                store(
                    flipped, base + symbol, where(magnitude(best - (symbol + 1)) < 0.5, 1.0, sign)
                )
        else:
            for symbol in range(width):
                if wiring.fault_used[base + symbol]:
                    sign = splat(1.0)
                    for error in range(1, width + 1):
                        if flips(wiring, symbol + 1, error):
                            sign = where(magnitude(best - error) < 0.5, -1.0, sign)
                    store(flipped, base + symbol, sign)


@inline
def satisfied(wiring: Wiring, sign: Array, flipped: Array) -> Lanes:
    """Returns +1 in the lanes whose hard decision reproduces the syndrome, and -1 in the others."""
    worst = splat(1.0)
    for check in range(wiring.measured):
        product = load(sign, check)
        for edge in range(wiring.check_start[check], wiring.check_start[check + 1]):
            product *= load(flipped, item(wiring.edge_fault, edge))
        worst = minimum(worst, product)
    return worst
