import pytest
import torch

from nbp.neural import losses
from tests.models import jittered_layers, shots_of
from tests.neural.networks import network_of, small_circuit


@pytest.mark.parametrize("kind", losses.KINDS)
@pytest.mark.parametrize("clip", [0, 0.5])
def test_fused_gradients_equal_autograds(kind, clip):
    trained = jittered_layers(small_circuit())
    events, flips = shots_of(small_circuit(), 37)
    results = []
    for network, fused in ((network_of(trained), True), (network_of(trained).double(), False)):
        each = network.losses(events, flips, kind, fused=fused, logical_weight=3, shot_clip=clip)
        (each * torch.linspace(0.1, 1, 4)).sum().backward()
        results.append((each.detach(), torch.cat([p.grad.flatten() for p in network.parameters()])))
    (ours, gradient), (exact, exact_gradient) = results
    assert torch.allclose(ours.double(), exact, rtol=1e-3, atol=1e-3)
    assert (gradient - exact_gradient).norm() < 2e-3 * exact_gradient.norm()
