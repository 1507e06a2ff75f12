"""Samples training shots and picks the hard ones on a GPU, without making the host wait."""

import numpy as np
import torch
from torch import Tensor, nn

from nbp.neural import running
from nbp.neural.parity import ParityMatrix, constant
from nbp.neural.readout import Readout
from nbp.problem import Shots
from nbp.training.data import TrainingShots, fault_components
from nbp.training.objective import Batch


def as_batch(shots: Shots, like: Tensor) -> Batch:
    """Returns NumPy shots as tensors with the device and the precision of `like`."""
    nothing = np.zeros((shots.size, 0), np.uint8)
    parts = (torch.tensor(nothing if bits is None else bits) for bits in shots)
    return Batch(*(bits.to(like.device, like.dtype) for bits in parts))


def drawn_from(stored: Batch, count: int) -> Batch:
    """Returns `count` of the stored shots, drawn with replacement."""
    device = stored.syndromes.device
    return stored.take(torch.randint(len(stored.syndromes), (count,), device=device))


def joined(*parts: Batch) -> Batch:
    return Batch(*map(torch.cat, zip(*parts, strict=True)))


class DeviceSampler(nn.Module):
    """Draws equal shares of shots from each training problem, with torch's random numbers."""

    def __init__(self, shots: TrainingShots) -> None:
        super().__init__()
        first = shots.problems[0]
        probabilities = np.stack([x.channel.probabilities[:, 1:] for x in shots.problems], -1)
        # Each possible error of a variable (a qubit or an error mechanism) has an interval
        # [lower, upper) as long as its probability. `forward` draws one uniform number per
        # variable, and applies the error whose interval contains that number, if there is one.
        self.upper = constant(probabilities.cumsum(axis=1))
        self.lower = constant(probabilities.cumsum(axis=1) - probabilities)
        self.detectors = first.detectors
        self.symptoms = ParityMatrix(first.symptoms.T)
        self.errors = None
        if not first.is_binary:
            self.errors = ParityMatrix(first.fault_bits.T)
        elif shots.with_errors:
            self.errors = ParityMatrix(fault_components(first).T)
        self.is_likely = constant(first.is_binary * (first.fault_priors[:, None] > 0.5))

    def forward(self, count: int) -> Batch:
        variables, _, problems = self.upper.shape
        device = self.upper.device
        which = torch.arange(count, device=device) % problems
        draw = torch.rand(variables, 1, count, device=device)
        is_fault = (draw >= self.lower[..., which]) & (draw < self.upper[..., which])
        faults = is_fault.flatten(0, 1).to(self.upper.dtype)
        flips = self.symptoms(faults).T
        errors = faults[:0] if self.errors is None else self.errors((faults + self.is_likely) % 2)
        return Batch(flips[:, : self.detectors], flips[:, self.detectors :], errors.T)


def harder(pool: Batch, count: int, network: nn.Module, readout: Readout) -> Batch:
    """Draws `count` shots from the pool, weighted by the square of the BP iterations they need."""
    with running.inference(network):
        iterations = running.first_converged(network, readout, pool.syndromes.T).iterations
    hardness = (iterations * pool.syndromes.any(1) + 1e-3) ** 2
    keys = torch.empty_like(hardness).exponential_() / hardness
    return pool.take(keys.topk(count, largest=False).indices)
