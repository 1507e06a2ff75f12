"""Factoring, against the known X and Z bases of the detectors and against brute force."""

import numpy as np
import pytest

import nbp
from nbp.problem import ModelProblem
from tests.models import circuit_named


@pytest.mark.parametrize("name", ["surface_d5", "bb_72"])
def test_factoring_needs_no_coordinates_and_no_order(name):
    model = circuit_named(name)
    order = np.random.default_rng(0).permutation(model.num_errors)
    bare = nbp.ErrorModel.from_matrices(
        model.checks[:, order], model.priors[order], model.observables[:, order]
    )
    factored = ModelProblem(bare).factored
    assert len(set(factored.side)) == 2
    assert not ((factored.parts @ factored.components - factored.merged.symptoms).data % 2).any()
    assert (factored.graph.matrix != ModelProblem(model).factored.graph.matrix).nnz == 0
