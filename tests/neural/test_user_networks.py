from functools import partial

import pytest
import torch

import nbp
from tests.shots import code_named, sample
from tests.user_parts import Gain


def test_a_saved_subclass_holds_its_own_parameters(tmp_path):
    network = Gain(code_named("toric_L4"), iterations=3)
    network.gain.data[:] = torch.tensor([0.5, 0.7, 0.9])
    network.offsets["check"].data += 0.1
    network.save(path := tmp_path / "mine.npz")
    syndromes = sample(network.code, 0.1, 5)[1]
    assert torch.equal(Gain.from_checkpoint(path)(syndromes), network(syndromes))


class Scaled(nbp.NeuralBP4):
    def __init__(self, code, scale=1.0):
        super().__init__(code, iterations=2)
        self.scale = scale

    def check_update(self, mu):
        return self.scale * super().check_update(mu)


def test_loading_needs_the_constructors_arguments_of_training(tmp_path):
    Scaled(code_named("steane"), 0.3).save(path := tmp_path / "mine.safetensors")
    nbp.load_decoder(path, network=partial(Scaled, scale=0.3))
    with pytest.raises(nbp.InputError, match=r"trained with scale=0\.3, not 1\.0"):
        nbp.load_decoder(path, network=Scaled)
