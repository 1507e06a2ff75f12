"""Training jobs of a few steps, and readers of the weights that they save."""

import numpy as np
import torch

import nbp
from nbp.formats.weights.checkpoint import read_trained
from nbp.formats.weights.decoder_file import fingerprint
from nbp.noise import Noise
from nbp.seeds import Purpose, generator
from tests.models import circuit_named
from tests.shots import code_named

TINY_CIRCUIT = ["train", "circuit=surface", "circuit.d=3", "circuit.p=0.008", "trainer.threads=1"]
TINY_CIRCUIT += [
    "recipe.batch=32",
    "validation.shots=2000",
]
QUICK = ["recipe.iterations=6", "recipe.batch=32", "validation.shots=500", "trainer.threads=1"]


def train(code="toric_L4", steps=4, recipe=(), validation=(), **arguments):
    return nbp.train(
        code,
        recipe={"steps": steps, "iterations": 4, "batch": 32, "warmup": 0, **dict(recipe)},
        validation={"shots": 400, **dict(validation)},
        trainer={"threads": 1},
        verbose=False,
        **arguments,
    )


def train_circuit(steps=12, every=1, **arguments):
    recipe = {"iterations": 1, "stages": 3, "learning_rate": 0.1, "boost": 1, "light": 0.1}
    model = circuit_named("surface", d=3, p=0.008)
    return train(model, steps, recipe, {"every": every, "shots": 200}, **arguments)


def saved(path):
    return fingerprint(read_trained(path))


def arrays(path):
    return np.concatenate([w.ravel() for w in read_trained(path).weight_arrays().values()])


TINY = ["train", "code=toric_L4", *QUICK]


def weights(path):
    return np.concatenate([w.ravel() for w in read_trained(path).weights.arrays().values()])


def paper_gradients(rank):
    """Of the first batch that a rank draws."""
    code, rng = code_named("toric_L4"), generator(0, Purpose.TRAINING, rank, 0)
    errors = np.vstack([Noise().at(code, p / 100).sample(rng, 20) for p in range(9, 15)])
    model = nbp.NeuralBP4(code, iterations=4)
    model.loss(torch.from_numpy(errors), fused=True).backward()
    return {kind: offset.grad for kind, offset in model.offsets.items()}
