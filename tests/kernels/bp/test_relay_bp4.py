import numpy as np
import pytest

from nbp.kernels.bp import relay_bp4
from nbp.kernels.simd.vectors import LANES, aligned


@pytest.mark.parametrize("weight", [128, 135, 150, 400])
def test_a_high_weight_check_on_nearly_erased_qubits_sends_zero_messages(weight):
    """The odds of even and odd parity overflow float32 here, and the exact messages are 0."""
    faults = 3 * weight
    graph = relay_bp4.Graph(
        check_start=np.array([0, weight], np.uint32),
        edge_faults=np.arange(faults, dtype=np.uint32).reshape(weight, 3),
        qubit_key=np.ones(weight, np.int32),
    )
    plan = relay_bp4.Plan(iterations=1, legs=1, scale=1.0, centre=0.0, spread=0.0, seed=0)
    sizes = faults, faults, faults, weight, 1, faults, faults, relay_bp4.LANE_ROWS
    state = relay_bp4.State(*(aligned((size, LANES)) for size in sizes))
    priors = np.random.default_rng(0).uniform(0, 0.2, (LANES, faults)).astype(np.float32)
    shots = np.arange(LANES)
    attempts = relay_bp4.Attempts(np.ones((LANES, 1), np.uint8), priors, shots, shots)
    out = relay_bp4.Output(
        symbols=np.zeros((LANES, weight), np.uint8),
        converged=np.ones(LANES, bool),
        iterations=np.zeros(LANES, np.int32),
        beliefs=np.zeros((0, faults), np.float32),
    )
    relay_bp4.run(graph, plan, state, attempts, out)
    assert np.abs(state.message).max() < 1e-4
