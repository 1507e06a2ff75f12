from itertools import islice

import pytest

import nbp
from nbp.circuits import windows
from nbp.problem import ModelProblem


@pytest.mark.parametrize("name", ["surface_d5", "bb_72"])
def test_a_window_factors_like_its_model(name):
    timeline = windows.timeline_of(nbp.load_circuit(name, rounds=1000))
    for window in islice(timeline.windows(*timeline.sizes(2, 2)), 2):
        factored = ModelProblem(timeline.contents(window.shape).model(name)).factored
        assert len(set(factored.sector)) == 2
