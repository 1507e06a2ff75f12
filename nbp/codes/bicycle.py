"""MacKay, Mitchison and McFadden's bicycle codes, and Rigby et al.'s bicycle-like ones."""

import warnings
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.codes.cyclic import block_cyclic
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.seeds import Purpose, generator
from nbp.values import Sparse, whole


def _circulant_pair(n: int, exponents: Sequence[int]) -> Sparse:
    """Returns [C | Cᵀ], where C is the circulant of size n / 2 with these `exponents`."""
    if whole(n, "n", 2) % 2:
        raise InputError(f"n: expected an even length, got {n}")
    circulant = gf2.circulant(n // 2, exponents)
    return sp.hstack([circulant, circulant.T], format="csr")


def random_circulant(rng: np.random.Generator, size: int, weight: int) -> Sparse:
    return gf2.circulant(size, rng.choice(size, whole(weight, "weight", 1, size), replace=False))


def bicycle(n: int, ones: Sequence[int], deleted: Sequence[int]) -> StabilizerCode:
    """Returns the bicycle code with Hx = Hz = [C | Cᵀ], without the rows listed in `deleted`.

    C is the circulant whose first row has ones at the positions `ones`. Positions and rows count
    from 1, as in Lai and Kuo.
    """
    rows = _circulant_pair(n, [whole(one, "ones", 1, n // 2) - 1 for one in ones])
    gone = [whole(row, "deleted", 1, n // 2) - 1 for row in deleted]
    checks = rows[np.setdiff1d(np.arange(n // 2), gone)]
    return StabilizerCode.from_css(checks, checks)


def random_bicycle(n: int, k: int, weight: int, seed: int) -> StabilizerCode:
    """Returns a random bicycle code of row weight `weight`, rounded down to an even number.

    Rows are deleted until (n − k) / 2 remain. They are chosen to keep the column weights as uniform
    as possible.
    """
    half = whole(n, "n", 2) // 2
    weight = whole(weight, "weight", 2)
    if weight % 2:
        warnings.warn(
            f"weight={weight} is rounded down to {weight - 1}, because the rows of a bicycle code "
            "have an even weight",
            stacklevel=2,
        )
    first = random_circulant(generator(seed, Purpose.CODE), half, weight // 2)
    checks = _circulant_pair(n, first[0].indices)
    while checks.shape[0] > (n - whole(k, "k", 0, n - 2)) // 2:
        load = checks @ checks.getnnz(axis=0).astype(np.int64) ** 2
        checks = checks[np.delete(np.arange(checks.shape[0]), np.argmax(load))]
    return StabilizerCode.from_css(checks, checks)


def bicycle_like(size: int, blocks: int, weight: int, seed: int) -> StabilizerCode:
    """Returns a code whose Hx is a row of `blocks` random circulants of row weight `weight`.

    Hz has the transposes of the same circulants, with the two halves of the row exchanged.
    """
    if whole(blocks, "blocks", 2) % 2:
        raise InputError(f"blocks: expected an even number, got {blocks}")
    rng = generator(seed, Purpose.CODE)
    row = [random_circulant(rng, whole(size, "size", 1), weight) for _ in range(blocks)]
    turned = [block.T for block in row[blocks // 2 :] + row[: blocks // 2]]
    return block_cyclic(sp.hstack(row), sp.hstack(turned), size)
