"""State dicts, checkpoints and subclasses, by public names alone."""

import copy

import numpy as np
import pytest
import torch

import nbp
from tests.models import circuit_named, shots_of
from tests.shots import code_named, sample


def bp4(**options):
    return nbp.NeuralBP4(code_named("toric_L4"), **{"iterations": 3} | options)


def layered(p=0.03):
    return nbp.NeuralLayeredBP(circuit_named("repetition", p=p), iterations=3)


def shaken(model):
    torch.manual_seed(0)
    for parameter in model.parameters():
        parameter.data.normal_(0, 0.05)
    return model


def same_weights(one, other):
    return all(map(torch.equal, one.weights().values(), other.weights().values()))


@pytest.mark.parametrize("make", [bp4, layered])
def test_a_state_dict_restores_the_model(make):
    model = shaken(make())
    fresh = torch.nn.Sequential(make())
    fresh.load_state_dict(torch.nn.Sequential(model).state_dict())
    assert same_weights(fresh[0], model)
    assert same_weights(copy.deepcopy(model), model)


@pytest.mark.parametrize(
    ("model", "other"),
    [
        (bp4, lambda: bp4(w_r=0.5)),
        (bp4, lambda: bp4(epsilon0=0.1)),
        (lambda: bp4(iterations=18), lambda: nbp.NeuralBP4.from_checkpoint("toric_L4")),
        (layered, lambda: layered(0.01)),
    ],
)
def test_a_state_dict_of_another_start_is_refused(model, other):
    with pytest.raises(nbp.InputError, match="from a network with another code"):
        other().load_state_dict(model().state_dict())


def test_a_state_dict_with_parameters_alone_loads():
    model = shaken(bp4())
    fresh = bp4()
    fresh.load_state_dict(dict(model.named_parameters()))
    assert same_weights(fresh, model)


@pytest.mark.parametrize(
    ("kind", "name"), [(nbp.NeuralBP4, "toric_L4"), (nbp.NeuralLayeredBP, "surface_d5_circuit")]
)
def test_from_a_checkpoint_to_a_file(tmp_path, kind, name):
    shipped = nbp.load_decoder(name)
    events = (
        sample(shipped.code, 0.1, 200)[1] if name == "toric_L4" else shots_of(shipped.model, 200)[0]
    )
    model = kind.from_checkpoint(name)
    assert np.array_equal(model.to_decoder().predict(events).gap, shipped.predict(events).gap)
    shaken(model).save(path := tmp_path / "mine.npz")
    found = nbp.load_decoder(path).predict(events).gap
    assert np.array_equal(found, model.to_decoder().predict(events).gap)
    assert not np.array_equal(found, shipped.predict(events).gap)
    with pytest.raises(nbp.InputError, match="overwrite=True"):
        model.save(path)


@pytest.mark.parametrize("kind", [nbp.NeuralBP4, nbp.NeuralLayeredBP])
@pytest.mark.slow
def test_the_networks_compile_to_one_graph(kind):
    is_code = kind is nbp.NeuralBP4
    network = kind(
        code_named("steane") if is_code else circuit_named("repetition", d=3), iterations=2
    )
    syndromes = torch.eye(6 if is_code else 8)
    beliefs = torch.compile(network, fullgraph=True, backend="aot_eager")(syndromes)
    assert torch.allclose(beliefs, network(syndromes))
    beliefs.sum().backward()
    assert network.offsets["check"].grad.any()
