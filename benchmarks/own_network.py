"""Times a training step with a user's own network or loss, for docs/your-network.md."""

import statistics
import time

import numpy as np
import torch
from common import table
from lightning import Callback

import nbp


class OwnCheckUpdate(nbp.NeuralBP4):
    def __init__(self, code, **options):
        super().__init__(code, **options)
        self.gain = torch.nn.Parameter(torch.ones(()))

    def check_update(self, mu):
        return self.gain * super().check_update(mu)


def own_loss(beliefs, errors):
    x, z = errors.chunk(2, 1)
    scores = torch.nn.functional.pad(-beliefs[:, -1], (1, 0))
    return torch.nn.functional.cross_entropy(scores.transpose(1, 2), (x + 2 * z).long())


class Clock(Callback):
    def __init__(self):
        self.times = []

    def on_train_batch_end(self, *_):
        self.times.append(time.perf_counter())


def step_seconds(threads: int, **parts) -> float:
    """Returns the median seconds per step, over 30 steps of the default recipe on toric_L6.

    The time includes the mining of hard shots.
    """
    clock = Clock()
    quick = {"recipe": {"steps": 30, "restarts": 0}, "validation": {"shots": 16}, "verbose": False}
    nbp.train("toric_L6", trainer={"threads": threads}, callbacks=[clock], **quick, **parts)
    return statistics.median(np.diff(clock.times))


if __name__ == "__main__":
    rows = []
    for threads in (1, 2):
        stock = step_seconds(threads)
        others = step_seconds(threads, loss=own_loss), step_seconds(threads, network=OwnCheckUpdate)
        cells = [f"{1e3 * seconds:.0f} ms ({seconds / stock:.1f} times)" for seconds in others]
        rows.append([threads, f"{1e3 * stock:.0f} ms", *cells])
    table(
        "A training step on toric_L6", ["Threads", "Built in", "Own loss", "Own check_update"], rows
    )
