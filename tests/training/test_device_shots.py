"""The sampler and the selection of hard shots for GPUs, run on the CPU."""

import numpy as np
import pytest
import torch

import nbp
from nbp.noise import Noise
from nbp.problem import CodeProblem, ModelProblem
from nbp.training import device_shots
from nbp.training.data import TrainingShots
from tests import oracle
from tests.models import circuit_named
from tests.shots import code_named


def test_a_codes_errors_have_the_channels_rates_and_their_own_syndromes():
    torch.manual_seed(0)
    code = code_named("steane")
    problem = CodeProblem(code, Noise("biased", [1, 2, 5]), 0.16)
    batch = device_shots.DeviceSampler(TrainingShots([problem]))(5000)
    errors = batch.errors.numpy().astype(np.uint8)
    assert np.array_equal(batch.syndromes, oracle.syndromes(code.symplectic.toarray(), errors))
    shares = np.bincount(oracle.symbols(errors).ravel()) / (5000 * 7)
    assert shares == pytest.approx([0.84, 0.02, 0.1, 0.04], abs=0.006)  # Three deviations.


def test_a_circuits_components_explain_its_detectors_at_the_models_rates():
    torch.manual_seed(0)
    problem = ModelProblem(circuit_named("surface", d=3, p=0.01))
    batch = device_shots.DeviceSampler(TrainingShots([problem], with_errors=True))(5000)
    assert batch.syndromes.mean(0).numpy() == pytest.approx(problem.detector_rates(), abs=0.02)
    readout = nbp.NeuralLayeredBP(problem.model)._readout
    assert readout.is_converged(0.5 - batch.errors.T, batch.syndromes.T).all()


def test_mined_shots_take_more_iterations():
    torch.manual_seed(0)
    network = nbp.NeuralBP4.from_checkpoint("toric_L4")
    pool = device_shots.DeviceSampler(TrainingShots([CodeProblem(network.code, p=0.06)]))(400)
    mined = device_shots.harder(pool, 50, network, network._readout)
    usual, hard = (network.to_decoder().predict(x.syndromes).iterations for x in (pool, mined))
    assert hard.mean() > 2 * usual.mean()
