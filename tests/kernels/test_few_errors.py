"""The exact search for a few errors, against enumeration."""

from itertools import combinations

import numpy as np
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from nbp.kernels import few_errors
from nbp.kernels.rows import packed, rows_of


@given(st.integers(0, 10**6), st.integers(0, 3), st.integers(0, 3), st.sampled_from([0.3, 1]))
def test_it_finds_few_errors_or_rules_them_out(seed, radius, group_count, coverage):
    """The groups may leave checks out, or be absent, and a check may have no fault."""
    rng = np.random.default_rng(seed)
    flips = (rng.random((12, 8)) < 0.25).astype(np.uint8)
    members = rng.random((group_count, 8)) < coverage
    groups = packed(members)
    most = (flips @ members.T.astype(np.int64)).max(axis=0)
    faults = few_errors.Faults(rows_of(sp.csr_matrix(flips.T)), packed(flips), groups, most, 1)
    syndromes = np.unpackbits(np.arange(1, 256, dtype=np.uint8)[:, None], axis=1)
    sets = (one for size in range(1, radius + 1) for one in combinations(flips, size))
    low_weight = {np.bitwise_xor.reduce(one).tobytes() for one in sets}
    is_low_weight = np.array([syndrome.tobytes() in low_weight for syndrome in syndromes])

    errors = np.zeros((255, 12), np.uint8)
    events = packed(syndromes)
    is_found = few_errors.explain(faults, radius, events, np.full(255, 10**6), errors)
    assert np.array_equal(is_found, is_low_weight)
    assert np.array_equal((errors @ flips & 1)[is_found], syndromes[is_found])
    assert np.array_equal(few_errors.rule_out(faults, radius, events, 10**6), ~is_low_weight)
    assert not few_errors.rule_out(faults, radius, events, 1)[is_low_weight].any()
