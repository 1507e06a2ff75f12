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
    """Bravyi et al.'s code; `a` and `b` list the (x, y) powers of their monomials."""
    ell = whole(ell, "ell", 1)
    m = whole(m, "m", 1)
    return _two_block(_polynomial(ell, m, a), _polynomial(ell, m, b), ell, m)


def generalized_bicycle(ell: int, a: Sequence[int], b: Sequence[int]) -> StabilizerCode:
    """Two circulants of size `ell`, with the exponents `a` and `b` in their first rows."""
    return bivariate_bicycle(1, whole(ell, "ell", 1), [(0, e) for e in a], [(0, e) for e in b])


def generalized_hypergraph(
    ell: int, blocks: int, a: Sequence[int], b: Sequence[int]
) -> StabilizerCode:
    """Panteleev and Kalachev's code: block column i of A holds x^a[j] in block row i + j."""
    blocks = whole(blocks, "blocks", 1)
    column = [(-j % blocks, exponent) for j, exponent in enumerate(a)]
    return bivariate_bicycle(blocks, ell, column, [(0, exponent) for exponent in b])
