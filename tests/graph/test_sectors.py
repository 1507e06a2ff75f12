"""The search for sectors, against brute force and the known X or Z basis of each detector."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nbp.graph.sectors import find_sectors, indivisible
from tests.models import merged_of, surface_memory


def sides_of(symptoms, detectors, priors=0.01):
    merged, chances = merged_of(symptoms, detectors, priors)
    return find_sectors(merged, indivisible(merged), chances)


def same_groups(labels, expected):
    """Tells whether two labellings make the same groups, whatever numbers the groups have."""
    expected = np.asarray(expected)
    return np.array_equal(labels[:, None] == labels, expected[:, None] == expected)


@given(st.integers(0, 2**32))
def test_the_indivisible_symptoms_are_those_of_brute_force(seed):
    """Two parts may share an observable, which then cancels, but they may not share a detector."""
    merged, _ = merged_of(np.random.default_rng(seed).random((25, 7)) < 0.3, detectors=6)
    symptoms = merged.symptoms.toarray()
    unions = {bytes(a ^ b) for a, b in combinations(symptoms, 2) if not (a & b)[:6].any()}
    assert set(map(bytes, indivisible(merged).toarray())) == set(map(bytes, symptoms)) - unions


@pytest.mark.parametrize("basis", "xz")
@pytest.mark.parametrize("distance", [3, 5])
def test_the_sectors_of_a_surface_code_are_its_bases_in_any_order_of_detectors(distance, basis):
    model, is_x = surface_memory(distance, basis)
    order = np.random.default_rng(0).permutation(model.num_detectors)
    symptoms = model.errors.symptoms[:, np.append(order, model.num_detectors)]
    found = sides_of(symptoms, model.num_detectors, model.priors)
    assert same_groups(found, [*is_x[order], basis == "x"])


def test_three_sectors_stay_apart_though_errors_span_them():
    chain = [[1, 1, 0], [0, 1, 1]]
    apart = np.kron(np.eye(3, dtype=int), chain)
    spanning = [apart[0] + apart[2], apart[3] + apart[4]]
    assert same_groups(sides_of([*apart, *spanning], 9), np.repeat([0, 1, 2], 3))


def test_a_detector_is_not_cut_off_by_errors_at_a_boundary():
    """The error on D0 and D1 is the union of two errors, so it does not link them by itself."""
    symptoms = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 1, 1]]
    assert sides_of(symptoms, 3).tolist() == [0, 0, 0]
