import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nbp.kernels.min_sum import segments


@given(st.integers(0, 2**32))
def test_segments_cover_every_mark_with_its_margin_and_never_overlap(seed):
    rng = np.random.default_rng(seed)
    marks = (rng.random((8, 3 * 40 - 1)) < rng.uniform(0, 0.05)).astype(np.uint8)
    found = segments.around(marks, 3, 2, np.array([5, 7, 10, 20]))
    for shot, own in enumerate(marks):
        covered = np.zeros(40, int)
        rows = found[found[:, 0] == shot]
        for _, start, length in rows:
            assert 0 <= start <= 40 - length
            covered[start : start + length] += 1
        times = np.flatnonzero(own) // 3
        assert bool(len(rows)) == bool(len(times))
        if rows.tolist() != [[shot, 0, segments.WHOLE]]:
            assert covered.max() <= 1
            assert all(covered[max(time - 2, 0) : time + 3].all() for time in times)
