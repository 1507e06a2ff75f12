import numpy as np
import pytest
import torch

import nbp
from nbp.neural import losses
from tests import oracle
from tests.neural.networks import bp4_of
from tests.shots import code_named, jittered, sample


def gradient(model, errors, kind, **options):
    model.zero_grad()
    each = model.losses(errors, kind, **options)
    (each * torch.linspace(0, 1, each.shape[1])).sum().backward()
    return each.detach(), torch.cat([p.grad.flatten() for p in model.parameters()])


@pytest.mark.parametrize("kind", losses.KINDS)
@pytest.mark.parametrize(
    ("name", "sharing", "options"),
    [
        ("toric_L4", "edge", {}),
        ("five_qubit", "check", {"logical_weight": 3}),
        ("toric_L4", "orbit", {"shot_clip": 0.5}),
        ("gb_a2", "orbit", {}),
    ],
)
def test_fused_gradients_equal_eager_ones(name, sharing, options, kind):
    trained = jittered(name, 4)
    errors = torch.from_numpy(sample(trained.code, 0.08, 37)[0])
    fused = gradient(
        bp4_of(trained, sharing=sharing, extras=True), errors, kind, fused=True, **options
    )
    eager = gradient(
        bp4_of(trained, sharing=sharing, extras=True).double(), errors, kind, **options
    )
    assert torch.allclose(fused[0].double(), eager[0], rtol=1e-3, atol=1e-3)
    assert (fused[1] - eager[1]).norm() < 2e-3 * eager[1].norm()


def test_min_sum_with_offsets_in_the_module_the_oracle_and_both_kernels():
    trained = jittered("toric_L4", 4, rule="min_sum")
    errors, syndromes = sample(trained.code, 0.1, 37)
    model = bp4_of(trained, extras=True)
    fused = gradient(model, torch.from_numpy(errors), "parity", fused=True)
    eager = gradient(model.double(), torch.from_numpy(errors), "parity")
    assert (fused[1] - eager[1]).norm() < 2e-3 * eager[1].norm()
    kernel = model.to_decoder().engine.run(syndromes, beliefs=True)
    beliefs = model(syndromes).detach().numpy()
    for shot in np.flatnonzero(kernel.iterations):
        assert np.allclose(
            kernel.beliefs[shot], beliefs[shot, kernel.iterations[shot] - 1], atol=2e-3
        )
    trained.weights.offset[:] = 0.3
    matrix, arrays = trained.graph.matrix.toarray(), trained.weights.arrays()
    reference = oracle.ScalarBP(matrix, trained.prior, arrays, min_sum=True, beta=0.3)
    full = np.concatenate([syndromes[0], trained.graph.redundant @ syndromes[0] % 2])
    expected = np.array(list(reference.beliefs(full, 4)))[..., 1:]
    assert np.allclose(bp4_of(trained).double()(syndromes[:1])[0].detach(), expected, atol=1e-5)


@pytest.mark.parametrize("fused", [False, True])
@pytest.mark.parametrize("kind", losses.KINDS)
@pytest.mark.parametrize("size", [-1.0, 1e-20, 30.0, 1e4, 1e12])
@pytest.mark.slow
def test_no_message_size_gives_nan_or_infinity(size, kind, fused):
    model = nbp.NeuralBP4(code_named("toric_L4"), iterations=6)
    with torch.no_grad():
        for offset in model.offsets.values():
            offset.fill_(size)  # -1 makes every message exactly zero.
    each, grad = gradient(
        model, torch.from_numpy(sample(model.code, 0.2, 20)[0]), kind, fused=fused
    )
    assert each.isfinite().all()
    assert grad.isfinite().all()
