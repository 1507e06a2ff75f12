import numpy as np
import pytest

from nbp.decoders.bp.nonbinary import NonbinaryBP
from nbp.graph.tanner import TannerGraph
from nbp.noise import log_ratios
from tests.decoders.bp.references import assert_vector_beliefs, uneven
from tests.shots import code_named, sample


@pytest.mark.parametrize(("name", "shots"), [("steane", 30), ("steane_q4", 4)])
def test_nonbinary_bp_equals_brute_force(name, shots):
    graph = TannerGraph.from_code(code_named(name))
    p, groups = uneven(graph), np.arange(graph.checks).reshape(-1, 3).T
    assert_vector_beliefs(
        NonbinaryBP(graph, log_ratios(p), 3), groups, p, sample(code_named(name), 0.3, shots)[1]
    )
