"""Exact matching and its gap, against PyMatching and brute force."""

from itertools import product

import numpy as np
import pymatching
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nbp
from nbp.decoders.min_sum.matching import Matching
from nbp.problem import ModelProblem
from tests.models import circuit_named, shots_of


def matched(model, events, margin):
    """The edges' detectors, observables and costs; and each shot's edges and gap."""
    factored = ModelProblem(model).factored
    costs = factored.merged.costs(model.priors)
    words, gaps = Matching(factored, costs, margin).plain(events, None, complete=True)
    edges = np.unpackbits(words.view(np.uint8), axis=1, count=factored.count, bitorder="little")
    detectors, observables = np.hsplit(factored.components.toarray(), [model.num_detectors])
    return detectors, observables, factored.component_costs(costs[None])[0], edges, gaps


@pytest.mark.parametrize(
    ("name", "options"), [("surface", {"d": 7, "p": 0.012}), ("repetition", {"d": 15, "p": 0.06})]
)
def test_matchings_are_as_light_as_those_of_pymatching(name, options):
    model = circuit_named(name, **options)
    events, _ = shots_of(model, 200)
    detectors, _, costs, edges, _ = matched(model, events, 3.0)
    assert np.array_equal(edges @ detectors % 2, events)
    peer = pymatching.Matching.from_check_matrix(detectors.T, weights=costs.astype(float))
    _, lightest = peer.decode_batch(events, return_weights=True)
    assert edges @ costs == pytest.approx(lightest, abs=0.1)  # Weights are rounded to 1/64.


@given(st.integers(0, 2**32))
def test_matchings_are_the_lightest_and_an_impossible_shot_is_flagged(seed):
    rng = np.random.default_rng(seed)
    nodes = 6
    checks = np.zeros((nodes + 2, 12), np.uint8)  # The last two rows are parts of the boundary.
    for column in checks.T:
        column[rng.choice(nodes + 2, 2, replace=False)] = 1
    checks = checks[:, checks[:nodes].any(axis=0)]
    priors = rng.uniform(0.001, 0.2, checks.shape[1])
    model = nbp.ErrorModel.from_matrices(checks[:nodes], priors, checks[-1:])
    events = np.array(list(product((0, 1), repeat=nodes)), np.uint8)
    detectors, observables, costs, edges, gaps = matched(model, events, 50.0)
    every = np.array(list(product((0, 1), repeat=len(costs))))
    lightest = np.full((len(events), 2), np.inf)
    syndromes = (every @ detectors % 2) @ (1 << np.arange(nodes)[::-1])
    np.minimum.at(lightest, (syndromes, (every @ observables % 2)[:, 0]), every @ costs)
    is_possible = np.isfinite(lightest).any(axis=1)
    assert np.array_equal(gaps >= 0, is_possible)
    lightest = lightest[is_possible]
    assert edges[is_possible] @ costs == pytest.approx(lightest.min(axis=1), abs=0.05)
    has_no_cycle = events[is_possible].sum(axis=1) <= 2
    assert (gaps[is_possible] <= abs(lightest[:, 0] - lightest[:, 1]) + 0.1)[has_no_cycle].all()


def test_gaps_are_those_of_matching_in_both_classes():
    model = circuit_named("surface_d5")
    events, _ = shots_of(model, 2000)
    detectors, observables, costs, _, gaps = matched(model, events, 50.0)
    checks = np.hstack([detectors, observables]).T
    peer = pymatching.Matching.from_check_matrix(checks, weights=costs.astype(float))
    one, other = (
        peer.decode_batch(np.insert(events, events.shape[1], flip, axis=1), return_weights=True)[1]
        for flip in (0, 1)
    )
    excess = gaps - abs(one - other)
    assert np.median(abs(excess)) < 0.05
    assert (excess > 0.5).mean() < 0.01  # Only odd cycles of events can do that.
