from itertools import combinations

import numpy as np

from nbp.decoders.bit_flip.search import Search, patterns, trapping_sets
from tests.decoders.bit_flip.patterns import ghp_sets, x_errors
from tests.shots import code_named


def test_symmetry_leaves_out_no_orbit_of_patterns():
    sets, members = trapping_sets(code_named("ghp_882")), frozenset(ghp_sets()[49, 49])
    kept = [
        frozenset(np.flatnonzero(row).tolist())
        for piece in patterns(sets, members, 2)
        for row in piece
    ]
    assert len(kept) == 48
    assert set(map(frozenset, combinations(members, 2))) <= set().union(*map(sets.orbit, kept))


def test_the_greedy_search_reaches_a_cover():
    code, lines = code_named("bb_144"), []
    search = Search(code, iterations=12, seed=0, threads=2)
    search.rules.append(0)
    six = sorted(code.symplectic[0].indices)
    bits = x_errors([c for w in (2, 3) for c in combinations(six, w)])[:, :144]
    while len(left := search.uncorrected(bits)):
        lines.append(len(left))
        assert search.add_best(left)
    assert lines
    assert lines == sorted(set(lines), reverse=True)
