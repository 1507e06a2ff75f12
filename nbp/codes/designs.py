"""Codes from number-theoretic designs, as Rigby et al. describe them."""

import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.codes.cyclic import block_cyclic
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.values import whole


def bibd(t: int, alpha: int) -> StabilizerCode:
    """Returns the code of Bose's balanced incomplete block design (BIBD).

    The design is on the prime field of 6t + 1 elements, with the primitive root `alpha`.
    """
    v = 6 * whole(t, "t", 1) + 1
    if {pow(whole(alpha, "alpha", 1), i, v) for i in range(v - 1)} != set(range(1, v)):
        raise InputError(
            f"6t + 1 must be a prime with the primitive root alpha, got 6t + 1 = {v} and alpha = "
            f"{alpha}"
        )
    blocks = [[0, *(pow(alpha, 2 * t * j + i, v) for j in range(3))] for i in range(t)]
    checks = sp.hstack([gf2.circulant(v, block).T for block in blocks])
    return block_cyclic(checks, checks, v)


def quasi_cyclic(P: int, sigma: int, tau: int, J: int, K: int) -> StabilizerCode:
    """Returns Hagiwara and Imai's quasi-cyclic code, with J block rows in Hx and K in Hz.

    The triple (P, σ, τ) is what their paper calls a perfume. Each block is a P × P circulant.
    """
    P = whole(P, "P", 2)
    sigma = whole(sigma, "sigma", 1)
    tau = whole(tau, "tau", 1)
    order = next((i for i in range(1, P) if pow(sigma, i, P) == 1), None)
    if order is None:
        raise InputError(f"expected sigma coprime to P, got {sigma} and {P}")

    def blocks(rows: int, direction: int, factors: tuple[int, int]) -> sp.coo_matrix:
        return sp.bmat(
            [
                [
                    gf2.circulant(P, [factors[c // order] * pow(sigma, direction * (c - r), P)])
                    for c in range(2 * order)
                ]
                for r in range(whole(rows, "J and K", 1, order))
            ]
        )

    return block_cyclic(blocks(J, 1, (1, tau)), blocks(K, -1, (-tau, -1)), P)
