import numpy as np
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from nbp.algebra import gf2
from tests import oracle


@st.composite
def matrices(draw):
    shape = draw(st.integers(1, 20)), draw(st.integers(1, 140))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    return sp.csr_matrix((rng.random(shape) < draw(st.sampled_from([0.03, 0.5]))).astype(np.uint8))


@given(matrices())
def test_rank_and_nullspace(matrix):
    dense, null = matrix.toarray(), gf2.nullspace(matrix).toarray()
    assert (
        len(gf2.pivot_columns(matrix))
        == oracle.rank(dense[gf2.independent_rows(matrix)])
        == oracle.rank(dense)
    )
    assert len(null) == oracle.rank(null) == dense.shape[1] - oracle.rank(dense)
    assert not (dense @ null.T % 2).any()


@given(matrices())
def test_express_finds_the_combination(matrix):
    targets = np.random.default_rng(0).integers(0, 2, (5, matrix.shape[0])) @ matrix.toarray() % 2
    found = gf2.express(sp.csr_matrix(targets.astype(np.uint8)), matrix).toarray()
    assert np.array_equal(found @ matrix.toarray() % 2, targets)
