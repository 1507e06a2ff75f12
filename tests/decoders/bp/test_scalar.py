"""BP with scalar messages, against float64 and brute force."""

import numpy as np
import pytest

import nbp
from nbp.decoders.bp.scalar import BP
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.noise import log_ratios
from tests import oracle
from tests.decoders.bp.references import assert_vector_beliefs, uneven
from tests.shots import code_named, failures, jittered, sample


def assert_same(engine, reference, syndromes, full=None):
    found = engine.run(syndromes, beliefs=True)
    assert syndromes.any(axis=1).sum() > 3
    for shot in np.flatnonzero(syndromes.any(axis=1)):
        estimate, converged, steps, gamma = reference.decode(
            (syndromes if full is None else full)[shot], engine.iterations
        )
        assert (found.converged[shot], found.iterations[shot]) == (converged, steps)
        assert np.array_equal(found.symbols[shot], estimate)
        assert np.allclose(found.beliefs[shot], gamma, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("name", ["toric_L4", "five_qubit", "gb_a2"])
def test_weighted_bp4(name):
    t = jittered(name, 5)
    errors, syndromes = sample(t.code, 0.12, 40)
    full = np.hstack([syndromes, syndromes @ t.graph.redundant.toarray().T % 2])
    reference = oracle.ScalarBP(t.graph.matrix.toarray(), t.prior, t.weights.arrays())
    assert_same(BP(t.graph, t.prior, t.weights, 5), reference, syndromes, full)


@pytest.mark.parametrize("schedule", ["parallel", "serial", "layered"])
@pytest.mark.parametrize("rule", ["sum_product", "min_sum", "delta"])
@pytest.mark.parametrize("name", ["five_qubit", "steane_q4", "binary"])
def test_schedules_rules_and_alphabets(schedule, rule, name):
    code = code_named("surface_d5" if name == "binary" else name)
    graph, syndromes = TannerGraph.from_code(code), sample(code, 0.2, 24)[1]
    if name == "binary":
        graph, syndromes = (
            TannerGraph.from_binary(code.symplectic[:12, :25]),
            syndromes[:, :12].copy(),
        )
    prior, weights = log_ratios(uneven(graph)), BPWeights.plain(graph)
    weights.check[:], weights.variable[:] = 0.8, 0.9
    reference = oracle.ScalarBP(
        graph.matrix.toarray(),
        prior,
        {"check": 0.8, "variable": 0.9},
        schedule,
        rule == "min_sum",
        0.2,
    )
    assert_same(BP(graph, prior, weights, 4, schedule, rule, beta=0.2), reference, syndromes)


@pytest.mark.parametrize(("name", "shots"), [("five_qubit", 30), ("steane", 30), ("steane_q4", 3)])
def test_scalar_messages_equal_vector_messages(name, shots):
    graph = TannerGraph.from_code(code_named(name))
    p = uneven(graph)
    engine = BP(graph, log_ratios(p), BPWeights.plain(graph), 2 if shots < 10 else 4)
    assert_vector_beliefs(
        engine, np.arange(graph.checks)[:, None], p, sample(code_named(name), 0.3, shots)[1]
    )


def test_qudit_bp_with_one_bit_is_bp4():
    qubits, qudits = code_named("gb_a2"), nbp.load_code("gb_a2_q4", q=2)
    syndromes = sample(qubits, 0.05, 300)[1]
    a, b = nbp.make_decoder("bp4", qubits), nbp.make_decoder("qudit_bp", qudits)
    assert np.array_equal(
        a.decode_batch(syndromes).corrections, b.decode_batch(syndromes).corrections
    )


@pytest.mark.slow
@pytest.mark.extended
def test_float32_loses_nothing_on_a_high_degree_code():
    """Saturating messages would lose about one in eighteen of these shots."""
    decoder = nbp.make_decoder("obp4", code_named("gb_a1"))
    errors, syndromes = sample(decoder.code, 0.06, 60)
    reference = oracle.ScalarBP(decoder.engine.graph.matrix.toarray(), decoder.engine.prior)
    wrong = [
        (reference.decode(z, 32)[0] != e).any()
        for z, e in zip(syndromes, oracle.symbols(errors), strict=True)
    ]
    assert failures(decoder, errors).sum() <= sum(wrong) + 1


@pytest.mark.parametrize("bits", [3, 6])
def test_messages_are_cut_to_the_bit_width(bits):
    """A leaf's belief is its cut prior plus one cut message."""

    def cut(x):
        mantissa, exponent = np.frexp(x)
        return np.ldexp(np.trunc(mantissa * 2**bits) / 2**bits, exponent)

    graph, prior = (
        TannerGraph.from_binary([[1, 1, 1]]),
        np.array([[1.37], [2.91], [3.3]], np.float32),
    )
    found = BP(graph, prior, BPWeights.plain(graph), 1, bits=bits).run(
        np.ones((1, 1), np.uint8), beliefs=True
    )
    message = 2 * np.arctanh(np.tanh(cut(2.91) / 2) * np.tanh(cut(3.3) / 2))
    assert found.beliefs[0, 0, 0] == pytest.approx(cut(1.37) - cut(message), abs=1e-6)
