import numpy as np
import pytest
import torch
from torch.func import functional_call

import nbp
from nbp.neural import losses
from nbp.noise import Noise
from tests import oracle
from tests.neural.networks import bp4_of
from tests.shots import code_named, jittered, sample


@pytest.mark.parametrize("name", ["toric_L4", "five_qubit", "surface_d5"])
def test_module_oracle_and_kernel_agree(name):
    trained = jittered(name, 5)
    model, syndromes = bp4_of(trained), sample(trained.code, 0.15, 12)[1]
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
    model = bp4_of(jittered("five_qubit", 2), sharing="check", extras=True).double()
    errors, syndromes = map(torch.from_numpy, sample(model.code, 0.3, 4))
    names, parameters = zip(*model.named_parameters(), strict=True)

    def loss(*values):
        beliefs = functional_call(model, dict(zip(names, values, strict=True)), syndromes)
        return model.belief_loss(beliefs[:, -1], errors, kind)

    assert torch.autograd.gradcheck(loss, parameters)


def test_the_module_runs_on_another_device():
    model = nbp.NeuralBP4(code_named("toric_L4"), iterations=2).to("meta")
    assert model.loss(torch.zeros(3, 64)).device.type == "meta"


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"expected shape \(shots, 32\), got \(1, 96\)"):
        nbp.NeuralBP4(code_named("toric_L4"), iterations=1)(torch.zeros(1, 96))
