import numpy as np
import onnxruntime
import pytest
import torch

import nbp
from nbp.decoders.trained import decoder_of
from nbp.exporting import onnx_layers
from nbp.graph.classes import by_structure
from nbp.neural import losses
from nbp.neural.user_networks import restored
from tests.models import circuit_named, jittered_layers, model_of, shots_of


def small():
    return circuit_named("surface", d=3, p=0.01)


def network_of(trained):
    return restored(trained, None, {})


@pytest.mark.parametrize("fused", [False, True])
def test_a_later_stage_has_the_beliefs_and_gradients_of_the_whole(fused):
    trained = jittered_layers(small())
    count = trained.weights.stages - 1
    whole = network_of(trained)
    stage = network_of(trained.with_pass(2))
    stage._select_iterations(
        trained.weights.rows(slice(count - 2)), trained.weights.rows(slice(-3, -1))
    )
    events, flips = shots_of(small(), 40)
    expected = whole.losses(events, flips)[:, -2:]
    found = stage.losses(events, flips, fused=fused)
    assert torch.allclose(found, expected, atol=1e-3)
    (found.sum() + expected.sum()).backward()
    for kind, own in stage.offsets.items():
        assert own.grad.any()
        assert torch.allclose(own.grad, whole.offsets[kind].grad[-2:], rtol=1e-2, atol=1e-2)


def test_the_gate_gives_no_reward_for_converging_to_a_wrong_class():
    detectors = torch.tensor([[3.0, 3.0]], requires_grad=True)
    wrong_with = torch.tensor([[[0.1, 0.1], [0.4, 0.6]]])
    losses.gated(detectors, -torch.log(1 - wrong_with), 2, "parity").sum().backward()
    assert detectors.grad.tolist() == [[0.25, 0]]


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
        yield belief[: factored.count][factored.bearing_components]


def test_the_module_follows_the_oracle_and_the_kernel_follows_the_module():
    trained = jittered_layers(small(), 3)
    events, _ = shots_of(small(), 400)
    beliefs = network_of(trained).double()(events).detach().numpy()
    for shot in range(5):
        assert np.allclose(beliefs[shot], list(oracle_beliefs(trained, events[shot])), atol=1e-4)
    factored = trained.problem.factored
    flips = factored.components[factored.bearing_components].toarray()[:, -1]
    found = decoder_of([trained], "one_pass").predict(events)
    last = beliefs[np.arange(400), np.maximum(found.iterations - 1, 0)]
    # The kernel rounds to 1/32 of a nat, which turns a few close decisions.
    assert ((last < 0) @ flips % 2 == found.observables[:, 0]).mean() > 0.98


@pytest.mark.parametrize("kind", losses.KINDS)
@pytest.mark.parametrize("clip", [0, 0.5])
def test_fused_gradients_equal_autograds(kind, clip):
    trained = jittered_layers(small())
    events, flips = shots_of(small(), 37)
    results = []
    for network, fused in ((network_of(trained), True), (network_of(trained).double(), False)):
        each = network.losses(events, flips, kind, fused=fused, logical_weight=3, shot_clip=clip)
        (each * torch.linspace(0.1, 1, 4)).sum().backward()
        results.append((each.detach(), torch.cat([p.grad.flatten() for p in network.parameters()])))
    (ours, gradient), (exact, exact_gradient) = results
    assert torch.allclose(ours.double(), exact, rtol=1e-3, atol=1e-3)
    assert (gradient - exact_gradient).norm() < 2e-3 * exact_gradient.norm()


def test_the_loss_is_the_chance_of_each_parity():
    llr = torch.tensor([[2.0], [-1.0], [0.5], [30.0]], dtype=torch.float64)
    lists = torch.tensor([0, 1, 2, 3]), torch.tensor([0, 0, 0, 1])
    odd = (1 - np.prod(np.tanh(np.array([2, -1, 0.5]) / 2))) / 2
    found = losses.list_losses(llr, *lists, torch.ones(2, 1, dtype=torch.float64), "parity")
    assert found.flatten().tolist() == pytest.approx([-np.log(odd), 30])


def test_the_loss_forgives_another_error_of_the_same_class():
    network = nbp.NeuralLayeredBP(
        model_of("error(0.001) D0 L0\nerror(1e-9) D0 D1\nerror(1e-9) D1 L0")
    )
    right, wrong = network.losses([[1, 0], [1, 0]], [[1], [0]])[:, -1]
    assert right < 1e-3
    assert wrong > 10


@pytest.mark.parametrize(
    "model", [small(), model_of("error(0.7) D0 L0\nerror(0.1) D0 D1\nerror(0.2) D1")]
)
def test_onnx_is_the_kernel_to_the_last_bit(model):
    trained = jittered_layers(model)
    session = onnxruntime.InferenceSession(
        onnx_layers.dumps(trained), providers=["CPUExecutionProvider"]
    )
    for count in (1, 300):
        events, _ = shots_of(model, count)
        found = decoder_of([trained], "one_pass").predict(events)
        expected = found.observables, found.converged, found.iterations
        assert all(map(np.array_equal, session.run(None, {"syndromes": events}), expected))
