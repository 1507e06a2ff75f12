import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import nbp
from tests import oracle
from tests.shots import code_named, sample

TABLE = st.sampled_from(["I", "III"])
RULES = st.builds("{:010b}/{}/{}".format, st.integers(0, 1023), TABLE, TABLE)


@given(st.lists(RULES, min_size=1, max_size=3), st.integers(0, 99))
def test_the_sliced_kernel_equals_one_shot_at_a_time(rules, seed):
    code = code_named("bb_72")
    syndromes = sample(code, 0.05, 600, seed, "bit_flip")[1]
    result = nbp.make_decoder("collective_tbf", code, rules=rules, iterations=14).decode_batch(
        syndromes, 1
    )
    for shot in (0, 63, 64, 511, 512, 599):
        runs = [
            oracle.two_bit_flip(code.symplectic[36:, 72:].toarray(), syndromes[shot, 36:], rule, 14)
            for rule in rules
        ]
        error, converged, steps = min(runs, key=lambda run: (not run[1], run[2]))
        assert (result.converged[shot], result.iterations[shot]) == (converged, steps)
        assert np.array_equal(result.corrections[shot, :72], error)
