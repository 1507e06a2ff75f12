from hypothesis import given
from hypothesis import strategies as st

from nbp.evaluation.monte_carlo import chunks


@given(st.integers(0, 5000), st.integers(0, 5000))
def test_chunks_cover_each_shot_once_wherever_a_run_stops(cut, more):
    def places(done, limit):
        return [
            (c.number, c.size, i) for c in chunks(50, done, limit) for i in range(c.first, c.stop)
        ]

    whole = places(0, cut + more)
    assert places(0, cut) + places(cut, cut + more) == whole
    assert len(set(whole)) == cut + more
