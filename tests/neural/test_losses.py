import numpy as np
import pytest
import torch

import nbp
from nbp.neural import losses
from tests import oracle
from tests.models import model_of
from tests.neural.networks import bp4_of
from tests.shots import code_named, jittered, sample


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
    model, (errors, syndromes) = bp4_of(trained).double(), sample(trained.code, 0.3, 6)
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


def test_the_gate_gives_no_reward_for_converging_to_a_wrong_class():
    detectors = torch.tensor([[3.0, 3.0]], requires_grad=True)
    wrong_with = torch.tensor([[[0.1, 0.1], [0.4, 0.6]]])
    losses.gated(detectors, -torch.log(1 - wrong_with), 2, "parity").sum().backward()
    assert detectors.grad.tolist() == [[0.25, 0]]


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
