"""Known distances, and a comparison of BP's beliefs with those of the plain reference."""

import numpy as np

from tests import oracle

SHIPPED = {"gb_a2": 8, "gb_a3": 8, "gb_a4": 9, "bb_144": 12} | {
    f"toric_L{d}": d for d in (4, 6, 8, 10)
}


def uneven(graph, seed=0):
    """Probabilities that differ by variable and symbol, so that no beliefs tie."""
    rng = np.random.default_rng(seed)
    errors = rng.uniform(0.05, 0.15, (graph.variables, graph.symbols - 1)) / (graph.symbols - 1)
    return np.hstack([1 - errors.sum(axis=1, keepdims=True), errors])


def assert_vector_beliefs(engine, groups, probabilities, syndromes):
    found = engine.run(syndromes, beliefs=True)
    assert found.iterations.max() > 1
    for shot in np.flatnonzero(found.iterations):
        expected = oracle.vector_bp(
            engine.graph.matrix.toarray(),
            groups,
            probabilities,
            syndromes[shot],
            found.iterations[shot],
        )
        assert np.allclose(found.beliefs[shot], expected, atol=2e-3)
