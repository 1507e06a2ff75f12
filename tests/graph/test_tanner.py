from itertools import combinations

import numpy as np

from nbp.graph.tanner import TannerGraph
from tests.shots import code_named


def test_four_cycles_match_brute_force():
    graph = TannerGraph.from_code(code_named("hp_129"))
    rows = graph.matrix.toarray() > 0
    assert graph.four_cycles() == sum(
        len(list(combinations(np.flatnonzero(a & b), 2))) for a, b in combinations(rows, 2)
    )
