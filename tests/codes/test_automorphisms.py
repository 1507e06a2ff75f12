from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nbp
from nbp.codes import symmetry
from nbp.graph.sharing import translations
from tests.shots import code_named, random_checks, shuffled


@given(st.integers(0, 2**32))
def test_the_order_of_the_group_is_that_of_brute_force(seed):
    checks = np.unique(np.hstack(random_checks(np.random.default_rng(seed))), axis=0)
    code = nbp.StabilizerCode(checks)
    if code.n > 6:
        code = code_named("five_qubit")
    rows = code.symplectic.toarray().reshape(code.m, 2, code.n)
    own = sorted(map(bytes, rows))
    images = (
        rows[:, ::step, list(order)] for order in permutations(range(code.n)) for step in (1, -1)
    )
    assert code.automorphisms.order == sum(sorted(map(bytes, image)) == own for image in images)


@pytest.mark.parametrize(
    ("name", "orbits"), [("toric_L4", 8), ("toric_L6", 8), ("gb_a4", 16), ("bb_72", 12)]
)
def test_a_shuffled_code_has_the_orbits_of_its_own_shifts(name, orbits):
    code = shuffled(code_named(name))
    assert symmetry.entry_orbits(code.symplectic, code.shifts).max() + 1 == orbits
    for image in code.shifts + code.mirrors:
        assert (symmetry.row_images(image, code.symplectic) >= 0).all()


def test_a_code_that_is_given_at_full_rank_keeps_its_translations():
    toric = code_named("toric_L6")
    code = shuffled(nbp.StabilizerCode(toric.symplectic[1:-1]))
    assert symmetry.entry_orbits(code.symplectic, translations(code)).max() + 1 == 8
