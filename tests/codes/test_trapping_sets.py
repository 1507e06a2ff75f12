from itertools import combinations

from nbp.decoders.bit_flip.search import trapping_sets
from tests.shots import code_named


def test_the_census_of_ghp_882_is_the_papers():
    code = code_named("ghp_882")
    families = {family.path[-1]: family for family in trapping_sets(code).census(80)}
    assert {label: len(f.members) for label, f in families.items()} == {
        (63, 63): 7,
        (49, 49): 9,
        (6, 0): 441,
    }
    assert families[63, 63].path[:4] == [(3, 3), (5, 5), (6, 4), (8, 6)]
    assert families[6, 0].path == [(4, 4), (5, 3), (6, 0)]
    assert [f.symmetric for f in families.values()] == [False, False, True]
    assert set(families[6, 0].members) == {frozenset(row.indices) for row in code.symplectic[:441]}


def test_six_cycles_match_brute_force():
    sets = trapping_sets(code_named("bb_72"))
    checks = [set(near) for near in sets.checks_of]
    triangles = {
        frozenset((a, b, c))
        for a, b, c in combinations(range(72), 3)
        if checks[a] & checks[b] and checks[b] & checks[c] and checks[a] & checks[c]
        and not checks[a] & checks[b] & checks[c]
    }  # fmt: skip
    assert triangles
    assert sets.cycles(6) == triangles


def test_a_logical_is_no_symmetric_stabilizer():
    code = code_named("bb_72")
    logical = next(row.indices for row in code.logicals if row.indices.max() < 72)
    sets = trapping_sets(code)
    assert sets.label(frozenset(logical)) == (6, 0)
    assert not sets.is_symmetric_stabilizer(frozenset(logical))
