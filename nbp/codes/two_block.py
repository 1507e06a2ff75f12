"""Two-block codes, Hx = [A | B] and Hz = [Bᵀ | Aᵀ] for commuting A and B."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.codes import symmetry
from nbp.codes.stabilizer import StabilizerCode, Structure
from nbp.errors import InputError
from nbp.values import Sparse, whole

Monomials = Sequence[Sequence[int]]


def _two_block(a: Sparse, b: Sparse, outer: int, inner: int) -> StabilizerCode:
    """The code of two elements of the group algebra of Z_outer × Z_inner."""
    size = outer * inner
    shifts = [symmetry.block_shift(2 * size, inner)]
    if outer > 1:
        shifts.append(symmetry.block_shift(2 * size, size, inner))
    x, y = np.divmod(np.arange(size), inner)
    inverse = (-x % outer) * inner + (-y % inner)
    mirrors = [symmetry.on_qubits(np.concatenate([inverse + size, inverse]), hadamard=True)]
    structure = Structure(shifts, mirrors)
    return StabilizerCode.from_css(sp.hstack([a, b]), sp.hstack([b.T, a.T]), structure=structure)


def _polynomial(outer: int, inner: int, terms: Monomials) -> Sparse:
    total = sp.csr_matrix((outer * inner,) * 2, dtype=np.uint8)
    for term in terms:
        if len(term) != 2:
            raise InputError(f"expected a monomial as [power of x, power of y], got {term}")
        x, y = (whole(power, "exponent") for power in term)
        total = total + sp.kron(gf2.circulant(outer, [x]), gf2.circulant(inner, [y]))
    return gf2.mod2(total)


def bivariate_bicycle(ell: int, m: int, a: Monomials, b: Monomials) -> StabilizerCode:
    """Returns Bravyi et al.'s bivariate bicycle code, in which x^ell = y^m = 1.

    `a` and `b` list the monomials of A and B, each as (power of x, power of y).
    """
    ell = whole(ell, "ell", 1)
    m = whole(m, "m", 1)
    return _two_block(_polynomial(ell, m, a), _polynomial(ell, m, b), ell, m)


def generalized_bicycle(ell: int, a: Sequence[int], b: Sequence[int]) -> StabilizerCode:
    """Returns the code in which A and B are circulants of size `ell`.

    `a` and `b` are the positions of the ones in the first rows of A and B.
    """
    return bivariate_bicycle(1, whole(ell, "ell", 1), [(0, e) for e in a], [(0, e) for e in b])


def generalized_hypergraph(
    ell: int, blocks: int, a: Sequence[int], b: Sequence[int]
) -> StabilizerCode:
    """Returns Panteleev and Kalachev's generalized hypergraph product code.

    A has `blocks` × `blocks` circulants of size `ell`, and its block column i holds x^a[j] in block
    row i + j. B is block diagonal, and each of its blocks is the circulant with the exponents `b`.
    """
    blocks = whole(blocks, "blocks", 1)
    column = [(-j % blocks, exponent) for j, exponent in enumerate(a)]
    return bivariate_bicycle(blocks, ell, column, [(0, exponent) for exponent in b])
