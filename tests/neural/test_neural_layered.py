import numpy as np
import pytest
import torch

from nbp.decoders.trained import decoder_of
from nbp.graph.classes import by_structure
from tests.models import jittered_layers, shots_of
from tests.neural.networks import network_of, small_circuit


@pytest.mark.parametrize("fused", [False, True])
def test_a_later_stage_has_the_beliefs_and_gradients_of_the_whole(fused):
    trained = jittered_layers(small_circuit())
    count = trained.weights.stages - 1
    whole = network_of(trained)
    stage = network_of(trained.with_pass(2))
    stage._select_iterations(
        trained.weights.rows(slice(count - 2)), trained.weights.rows(slice(-3, -1))
    )
    events, flips = shots_of(small_circuit(), 40)
    expected = whole.losses(events, flips)[:, -2:]
    found = stage.losses(events, flips, fused=fused)
    assert torch.allclose(found, expected, atol=1e-3)
    (found.sum() + expected.sum()).backward()
    for kind, own in stage.offsets.items():
        assert own.grad.any()
        assert torch.allclose(own.grad, whole.offsets[kind].grad[-2:], rtol=1e-2, atol=1e-2)


def oracle_beliefs(trained, events):
    """The equations of docs/formats.md, one check at a time, in float64."""
    factored = trained.problem.factored
    graph = factored.graph
    classes = by_structure(factored)
    w = {kind: x[:, classes.of(kind)].astype(float) for kind, x in trained.weights.arrays().items()}
    prior = factored.on_variables(factored.merged.costs(trained.problem.fault_priors)).astype(float)
    bits = np.concatenate([np.zeros(len(factored.tied)), events[factored.detector_order]])
    belief, delta = prior.copy(), np.zeros(graph.edges)
    for t in range(trained.weights.stages - 1):
        bias = w["channel"][t] * prior + w["shift"][t] + w["memory"][t] * (belief - prior)
        belief = np.clip(bias, -64, 64) + np.bincount(graph.edge_variable, delta)
        for check, bit in enumerate(bits):
            edges = np.arange(graph.check_start[check], graph.check_start[check + 1])
            mu = belief[graph.edge_variable[edges]] - delta[edges]
            for place, edge in enumerate(edges):
                others = np.delete(w["variable"][t, edges] * mu, place)
                size = w["check"][t, edge] * np.abs(others).min() - w["offset"][t, edge]
                delta[edge] = (-1) ** (bit + (others < 0).sum()) * max(size, 0)
            belief[graph.edge_variable[edges]] = mu + delta[edges]
        yield belief[: factored.count][factored.is_observed_component]


def test_the_module_follows_the_oracle_and_the_kernel_follows_the_module():
    trained = jittered_layers(small_circuit(), 3)
    events, _ = shots_of(small_circuit(), 400)
    beliefs = network_of(trained).double()(events).detach().numpy()
    for shot in range(5):
        assert np.allclose(beliefs[shot], list(oracle_beliefs(trained, events[shot])), atol=1e-4)
    factored = trained.problem.factored
    flips = factored.components[factored.is_observed_component].toarray()[:, -1]
    found = decoder_of([trained], "one_pass").predict(events)
    last = beliefs[np.arange(400), np.maximum(found.iterations - 1, 0)]
    # The kernel rounds to 1/32 of a nat, which turns a few close decisions.
    assert ((last < 0) @ flips % 2 == found.observables[:, 0]).mean() > 0.98
