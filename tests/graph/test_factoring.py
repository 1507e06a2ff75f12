"""Factoring, against the known X and Z bases of the detectors and against brute force."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import nbp
from nbp.graph.factoring import factor, split
from nbp.problem import ModelProblem
from tests.models import circuit_named, merged_of, surface_memory


@pytest.mark.parametrize("name", ["surface_d5", "bb_72"])
def test_factoring_needs_no_coordinates_and_no_order(name):
    model = circuit_named(name)
    order = np.random.default_rng(0).permutation(model.num_errors)
    bare = nbp.ErrorModel.from_matrices(
        model.checks[:, order], model.priors[order], model.observables[:, order]
    )
    factored = ModelProblem(bare).factored
    assert len(set(factored.sector)) == 2
    assert not ((factored.parts @ factored.components - factored.merged.symptoms).data % 2).any()
    assert (factored.graph.matrix != ModelProblem(model).factored.graph.matrix).nnz == 0


SIDE = np.array([0, 0, 0, 1, 1, 1, 0])  # Of six detectors and one observable.


def random_factoring(seed):
    """Factors X, Z and Y errors on four qubits. One Z error is missing, so its Y stands in."""
    rng = np.random.default_rng(seed)
    x, z = ((rng.random((4, 7)) < 0.5) & (side == SIDE) for side in (0, 1))
    x[np.arange(4), rng.integers(0, 3, 4)] = z[np.arange(4), rng.integers(3, 6, 4)] = True
    merged, chances = merged_of(np.vstack([x, z[1:], x ^ z]), 6, rng.uniform(0.01, 0.2, 11))
    return split(merged, SIDE, chances), chances


def every_error_set(count):
    return np.arange(1 << count)[:, None] >> np.arange(count) & 1


@given(st.integers(0, 2**32))
def test_the_components_are_the_distinct_parts_of_the_errors_in_each_sector(seed):
    factored, _ = random_factoring(seed)
    symptoms, components = factored.merged.symptoms.toarray(), factored.components.toarray()
    parts = np.vstack([symptoms * (side == SIDE) for side in (0, 1)])
    assert sorted(map(bytes, components)) == sorted(set(map(bytes, parts[parts.any(axis=1)])))
    assert np.array_equal(factored.parts @ components, symptoms)
    assert np.array_equal(factored.recipes @ symptoms % 2, components)


@given(st.integers(0, 2**32))
def test_every_error_set_satisfies_the_ties_and_gives_its_own_syndrome(seed):
    factored, chances = random_factoring(seed)
    errors = every_error_set(len(chances))
    variables = factored.on_variables(errors)
    variables[:, factored.tied] = (errors @ factored.parts % 2)[:, factored.tied]
    ties, detectors = np.hsplit(variables @ factored.graph.matrix.T % 2, [len(factored.tied)])
    assert ties.size
    assert not ties.any()
    syndromes = errors @ factored.merged.checks % 2
    assert np.array_equal(detectors, syndromes[:, factored.detector_order])


@given(st.integers(0, 2**32))
def test_the_marginals_of_the_components_are_those_of_brute_force(seed):
    factored, chances = random_factoring(seed)
    errors = every_error_set(len(chances))
    exact = np.where(errors, chances, 1 - chances).prod(axis=1) @ (errors @ factored.parts % 2)
    assert factored.marginals(chances) == pytest.approx(exact)
    costs = factored.component_costs(np.log(1 / chances - 1)[None])
    assert costs[0] == pytest.approx(np.log(1 / exact - 1), abs=1e-5)


@pytest.mark.parametrize("basis", "xz")
def test_a_surface_code_factors_into_edges_with_the_observables_basis_last(basis):
    model, is_x = surface_memory(3, basis)
    factored = factor(*merged_of(model.errors.symptoms, model.num_detectors, model.priors))
    has_memory_basis = is_x == (basis == "x")
    assert model.checks.getnnz(axis=0).max() == 4
    assert factored.components[:, :-1].getnnz(axis=1).max() == 2
    assert factored.graphlike
    assert factored.is_observed.tolist() == [*has_memory_basis, True]
    assert has_memory_basis[factored.detector_order].tolist() == sorted(has_memory_basis)


def test_parts_that_only_occur_together_are_not_split():
    """No set of errors flips one sector alone, so a decoded component could not be corrected."""
    merged, chances = merged_of([[1, 1, 1, 1]], 4)
    assert split(merged, np.array([0, 0, 1, 1]), chances) is None
    factored = factor(merged, chances, sp.csr_matrix([[1, 1, 0, 0], [0, 0, 1, 1]]))
    assert factored.graph.matrix.toarray().tolist() == [[1]] * 4
    assert not factored.graphlike


def test_stims_decomposition_is_used_if_it_gives_smaller_components():
    """The error on all six detectors has three parts, so it is no union of two other errors."""
    parts = np.kron(np.eye(3, dtype=np.uint8), np.ones((1, 2), np.uint8))
    merged, chances = merged_of([*parts, parts.sum(axis=0)], 6)
    assert not factor(merged, chances).graphlike
    assert np.array_equal(factor(merged, chances, sp.csr_matrix(parts)).components.toarray(), parts)
