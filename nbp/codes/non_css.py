"""Tan and Li's non-CSS constructions, as Rigby et al. give them (equations 74 to 79)."""

import numpy as np
import scipy.sparse as sp

from nbp.codes.bicycle import random_circulant
from nbp.codes.stabilizer import StabilizerCode
from nbp.seeds import Purpose, generator
from nbp.values import whole


def non_css(construction: int, size: int, blocks: int, weight: int, seed: int) -> StabilizerCode:
    """Returns a code of construction 3 or 4, from random circulants B and a permutation P."""
    square = whole(construction, "construction", 3, 4) == 3
    rng = generator(seed, Purpose.CODE)
    size = whole(size, "size", 1)
    halves: tuple[list[sp.coo_matrix], list[sp.coo_matrix]] = [], []
    # All blocks share one P, which gives the published k. With a P for each block, k is one less.
    p = sp.identity(size, np.uint8, format="csr")[rng.permutation(size)]
    for _ in range(whole(blocks, "blocks", 1)):
        for half in halves:
            b = random_circulant(rng, size, weight)
            top = [b, b.T @ p.T]
            bottom = [p @ b.T, p @ b @ p.T]
            half.append(sp.bmat([top, bottom] if square else [top]))
    return StabilizerCode(sp.hstack([*halves[0], *halves[1]]))
