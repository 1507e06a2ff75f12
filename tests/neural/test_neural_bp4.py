import numpy as np
import pytest
import torch
from torch.func import functional_call

import nbp
from nbp.neural import losses
from nbp.neural.user_networks import restored
from nbp.noise import Noise
from tests import oracle
from tests.shots import code_named, jittered, sample


def model_of(trained, **options):
    return restored(trained, None, options)


@pytest.mark.parametrize("name", ["toric_L4", "five_qubit", "surface_d5"])
def test_module_oracle_and_kernel_agree(name):
    trained = jittered(name, 5)
    model, syndromes = model_of(trained), sample(trained.code, 0.15, 12)[1]
    kernel = model.to_decoder().engine.run(syndromes, beliefs=True)
    beliefs = model.double()(torch.from_numpy(syndromes)).detach().numpy()
    reference = oracle.ScalarBP(
        trained.graph.matrix.toarray(), trained.prior, trained.weights.arrays()
    )
    for shot, z in enumerate(syndromes):
        full = np.concatenate([z, trained.graph.redundant @ z % 2])
        assert np.allclose(
            beliefs[shot], np.array(list(reference.beliefs(full, 5)))[..., 1:], atol=1e-8
        )
        if steps := kernel.iterations[shot]:
            assert np.allclose(kernel.beliefs[shot], beliefs[shot, steps - 1], atol=2e-3)


def test_bp_on_a_tree_gives_the_exact_marginals():
    code = nbp.StabilizerCode.from_paulis(["XZYIII", "IIYXZI", "IIIIZY"])
    errors, chances = oracle.all_errors(Noise().at(code, 0.2).probabilities)
    model = nbp.NeuralBP4(code, iterations=4, epsilon0=0.2, overcomplete=False).double()
    seen = oracle.syndromes(code.symplectic.toarray(), errors)
    for syndrome in np.unique(seen, axis=0):
        match = (seen == syndrome).all(axis=1)
        exact = np.array(
            [np.bincount(column, chances[match]) for column in oracle.symbols(errors[match]).T]
        )
        found = model(torch.from_numpy(syndrome[None]))[0, -1].detach()
        assert np.allclose(found, np.log(exact[:, :1] / exact[:, 1:]), atol=1e-6)


@pytest.mark.parametrize("kind", losses.KINDS)
def test_gradcheck(kind):
    model = model_of(jittered("five_qubit", 2), sharing="check", extras=True).double()
    errors, syndromes = map(torch.from_numpy, sample(model.code, 0.3, 4))
    names, parameters = zip(*model.named_parameters(), strict=True)

    def loss(*values):
        beliefs = functional_call(model, dict(zip(names, values, strict=True)), syndromes)
        return model.belief_loss(beliefs[:, -1], errors, kind)

    assert torch.autograd.gradcheck(loss, parameters)


@pytest.mark.parametrize("kind", losses.KINDS)
@pytest.mark.parametrize("name", ["toric_L4", "five_qubit"])
def test_the_loss_forgives_stabilizers_and_not_logicals(name, kind):
    code = code_named(name)
    model, errors = nbp.NeuralBP4(code, iterations=1), sample(code, 0.2, 1)[0]
    estimates = torch.from_numpy(oracle.symbols(errors ^ code.normaliser.toarray()))
    scores = -30.0 * torch.nn.functional.one_hot(estimates, 4)
    loss = model.belief_loss(
        scores[..., 1:] - scores[..., :1], torch.from_numpy(errors).expand(len(scores), -1), kind
    )
    assert loss[: code.m].abs().max() < 1e-5
    assert loss[code.m :].min() > 0.99


def test_the_sine_loss_is_the_papers_formula():
    trained = jittered("five_qubit", 3)
    model, (errors, syndromes) = model_of(trained).double(), sample(trained.code, 0.3, 6)
    chances = (
        torch.softmax(-torch.nn.functional.pad(model(torch.from_numpy(syndromes)), (1, 0)), -1)
        .detach()
        .numpy()
    )
    flips = oracle.anticommutation(4)[oracle.symbols(trained.code.normaliser.toarray())]
    residual = np.take_along_axis(
        chances, np.arange(4) ^ oracle.symbols(errors)[:, None, :, None], -1
    )
    expected = np.abs(np.sin(np.pi / 2 * np.einsum("stqe,rqe->str", residual, flips))).sum(axis=2)
    assert np.allclose(model.losses(torch.from_numpy(errors)).detach(), expected)
    assert model.loss(torch.from_numpy(errors)).item() == pytest.approx(expected.min(axis=1).mean())


def test_a_tie_goes_to_the_earliest_iteration():
    each = torch.tensor([[2.0, 1.0, 1.0]], requires_grad=True)
    losses.best_iteration(each).backward()
    assert each.grad.tolist() == [[0, 1, 0]]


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
        model_of(trained, sharing=sharing, extras=True), errors, kind, fused=True, **options
    )
    eager = gradient(
        model_of(trained, sharing=sharing, extras=True).double(), errors, kind, **options
    )
    assert torch.allclose(fused[0].double(), eager[0], rtol=1e-3, atol=1e-3)
    assert (fused[1] - eager[1]).norm() < 2e-3 * eager[1].norm()


def test_min_sum_with_offsets_in_the_module_the_oracle_and_both_kernels():
    trained = jittered("toric_L4", 4, rule="min_sum")
    errors, syndromes = sample(trained.code, 0.1, 37)
    model = model_of(trained, extras=True)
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
    assert np.allclose(model_of(trained).double()(syndromes[:1])[0].detach(), expected, atol=1e-5)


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


def test_the_module_runs_on_another_device():
    model = nbp.NeuralBP4(code_named("toric_L4"), iterations=2).to("meta")
    assert model.loss(torch.zeros(3, 64)).device.type == "meta"


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"expected shape \(shots, 32\), got \(1, 96\)"):
        nbp.NeuralBP4(code_named("toric_L4"), iterations=1)(torch.zeros(1, 96))
