"""Networks, losses, decoders and callbacks as a user would write them, with public names only."""

import numpy as np
import torch
from lightning import Callback

import nbp


class Gain(nbp.NeuralBP4):
    def __init__(self, code, **options):
        super().__init__(code, **options)
        self.gain = torch.nn.Parameter(torch.ones(self.iterations))

    def check_update(self, mu):
        return self.gain[self.iteration] * super().check_update(mu)


class WithDropout(nbp.NeuralBP4):
    """Its constructor takes no options, and its parameters start at random."""

    def __init__(self, code, width=4):
        super().__init__(code)
        layers = torch.nn.Linear(1, width), torch.nn.Dropout(0.2), torch.nn.Linear(width, 1)
        self.mlp = torch.nn.Sequential(*layers)

    def variable_update(self, field, heard):
        return super().variable_update(field, heard) + 0.1 * self.mlp(heard[..., None])[..., 0]


class LayeredGain(nbp.NeuralLayeredBP):
    def __init__(self, model, **options):
        super().__init__(model, **options)
        self.gain = torch.nn.Parameter(torch.ones(()))

    def check_update(self, mu):
        return self.gain * super().check_update(mu)


class Perceptron(torch.nn.Module):
    """It has nothing of nbp but the contract of `forward`."""

    def __init__(self, code):
        super().__init__()
        linear = torch.nn.Linear
        self.layers = torch.nn.Sequential(
            linear(code.m, 64), torch.nn.ReLU(), linear(64, 3 * code.n)
        )

    def forward(self, syndromes):
        return 3 + self.layers(syndromes).reshape(len(syndromes), 1, -1, 3)


def cross_entropy(beliefs, errors):
    x, z = errors.chunk(2, 1)
    scores = torch.nn.functional.pad(-beliefs[:, -1], (1, 0))
    return torch.nn.functional.cross_entropy(scores.transpose(1, 2), (x + 2 * z).long())


class Lookup(nbp.Decoder):
    """Corrects any error on one qubit."""

    def __init__(self, code, most=None):
        super().__init__(code)
        self.errors = np.kron([[1, 0], [0, 1], [1, 1]], np.eye(code.n, dtype=int))[:most]
        self.table = np.roll(self.errors, code.n, axis=1) @ code.symplectic.T.toarray() % 2

    def correct(self, syndromes):
        return (syndromes[:, None] == self.table).all(axis=2) @ self.errors % 2


def build(code, p):
    return Lookup(code)


class Unplug(Callback):
    def __init__(self, step):
        self.step = step

    def on_train_batch_end(self, trainer, *_):
        if trainer.global_step == self.step:
            raise KeyboardInterrupt
