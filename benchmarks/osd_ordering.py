"""Compares a learned ordering for OSD with circuit_bp's own (docs/training-results.md).

A small network maps a component's belief after each BP iteration to the log-likelihood ratio by
which OSD orders it, as in Howe et al. (2026). circuit_bp orders by a moving average of the same
beliefs. Both orderings get the same shots, and are tried in three searches:

1. One run of BP and one of OSD.
2. One run of BP, and 16 runs of OSD with perturbed orderings.
3. The ensemble of circuit_bp: 16 runs of BP with perturbed priors, each followed by OSD.

Arguments name the circuits to run; the default is colour_d9.
"""

import sys

import numpy as np
import torch
from common import required_sample, table

import nbp
from nbp.graph.merging import mixed, row_hashes
from nbp.kernels.min_sum import iteration, merge_solutions
from nbp.kernels.osd import local_osd
from nbp.kernels.parity import flipped_by
from nbp.kernels.rows import as_matrix, packed, rows_of
from nbp.kernels.simd.vectors import SHORT_LANES
from nbp.seeds import Purpose, generator

SHOTS = {"colour_d9": 16_000, "colour_d7": 16_000, "bb_72": 16_000}
ITERATIONS = 8
TRAINING_SHOTS = 1500
STEPS = 3000
RUNS = 16
NOISE = 1.0  # The standard deviation, in nats, by which the later OSD runs perturb an ordering.


class Experiment:
    def __init__(self, model):
        decoder = nbp.make_decoder("circuit_bp", model, preset="one_pass", iterations=ITERATIONS)
        self.bp = decoder.unwindowed._solver.engine
        self.factored = factored = self.bp.factored
        self.costs = self.bp.given(None)
        self.marginal = factored.component_costs(self.costs)[0]
        self.matrix = local_osd.matrix_of(factored.components[:, : factored.detectors].T)
        self.work = local_osd.workspace(factored.detectors, factored.count)
        merged = factored.merged
        self.observables = merged.symptoms[:, merged.detectors :]
        marks = mixed(np.arange(self.costs.shape[1]))
        labels = row_hashes(self.observables)
        self.errors = merge_solutions.Errors(rows_of(merged.checks), labels, marks)

    def batches(self, purpose, shots):
        """Yields the errors and detection events of the shots on which BP does not converge."""
        rng = generator(0, purpose)
        chances = 1 / (1 + np.exp(self.costs[0]))
        for _ in range(shots // 500):
            errors = (rng.random((500, len(chances)), np.float32) < chances).astype(np.uint8)
            events = flipped_by(self.factored.merged.checks, errors)
            left = np.flatnonzero(~self.bp.predict(events, None, None, None).converged)
            for start in range(0, len(left), SHORT_LANES):
                batch = left[start : start + SHORT_LANES]
                yield errors[batch], events[batch]

    def features(self, events, members):
        """Returns (attempts, components, features): the prior, each belief, and their average.

        Attempt i decodes events[i] as ensemble member members[i], in lane i of the kernel.
        """
        count = self.factored.count
        rows = [np.broadcast_to(self.marginal[:, None] * iteration.UNIT, (count, SHORT_LANES))]
        for iterations in range(1, ITERATIONS + 1):
            bp = self.bp.rescheduled(iterations=iterations)
            bp.attempts(events, None, np.arange(len(events)), members, 1000)
            state = bp._memory.get((True, False), None)[2]
            rows.append(state.belief[:count].copy())
        return np.stack([*rows, state.mean], dtype=np.float32).T[: len(events)] / iteration.UNIT

    def fitted(self):
        """Returns the learned map from features to log-likelihood ratios."""
        rng = generator(0, Purpose.TRAINING, 1)
        inputs, targets, weights = [], [], []
        for errors, events in self.batches(Purpose.TRAINING, TRAINING_SHOTS):
            features = self.features(events, np.zeros(len(events), int))
            occurred = flipped_by(self.factored.parts, errors) > 0
            # Most components are clearly absent. One in 20 of those is kept, with a weight of 20.
            is_clear = ~occurred & (features[..., -1] > 6)
            kept = ~is_clear | (rng.random(is_clear.shape) < 1 / 20)
            inputs.append(features[kept])
            targets.append(~occurred[kept])
            weights.append(np.where(is_clear[kept], 20, 1))
        x, y, w = (
            torch.tensor(np.concatenate(rows)).float() for rows in (inputs, targets, weights)
        )
        torch.manual_seed(0)
        layers = torch.nn.Linear(x.shape[1], 16), torch.nn.ReLU(), torch.nn.Linear(16, 1)
        network = torch.nn.Sequential(*layers)
        optimizer = torch.optim.Adam(network.parameters(), 0.03)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, STEPS)
        for _ in range(STEPS):
            rows = torch.randint(len(x), (4096,))
            ratios = network(x[rows] / 8)[:, 0]
            optimizer.zero_grad()
            torch.binary_cross_entropy_with_logits(ratios, y[rows], w[rows]).mean().backward()
            optimizer.step()
            schedule.step()
        return lambda features: network(torch.from_numpy(features) / 8)[..., 0].detach().numpy()

    def predicted(self, events, ratios):
        """Runs OSD once for each row of `ratios`, and returns the merged solution's observables."""
        keys = np.rint(np.ascontiguousarray(ratios) * iteration.UNIT).astype(np.int32)
        runs = len(keys)
        solutions = packed(keys < 0)
        for run, key in enumerate(keys):
            solution = solutions[run : run + 1]
            local_osd.solve_all(
                self.matrix, self.work, events[None], key, solution, np.zeros(1, bool), True
            )
        pool = self.bp.errors(solutions, None, np.zeros(runs, int), np.arange(runs))
        winner, _ = merge_solutions.elect(
            self.errors, len(events), self.costs, rows_of(pool), np.array([0, runs])
        )
        return (as_matrix(winner, pool.shape[1]) @ self.observables).toarray()[0] & 1


def rows(name):
    experiment = Experiment(required_sample(f"{name}_si1000_0.002"))
    learned = experiment.fitted()
    noise = NOISE * generator(0, Purpose.DECODER).normal(size=(RUNS, experiment.factored.count))
    noise[0] = 0
    failures = np.zeros((2, 3), int)
    for errors, events in experiment.batches(Purpose.EVALUATION, SHOTS[name]):
        for flips, shot in zip(flipped_by(experiment.observables, errors), events, strict=True):
            features = experiment.features(np.tile(shot, (RUNS, 1)), np.arange(RUNS))
            for ordering, ratios in enumerate((features[..., -1], learned(features))):
                for search, runs in enumerate((ratios[:1], ratios[0] + noise, ratios)):
                    failures[ordering, search] += (experiment.predicted(shot, runs) != flips).any()
    yield [name, f"{SHOTS[name]:,}", "Moving average", *failures[0]]
    yield ["", "", "Learned", *failures[1]]


if __name__ == "__main__":
    torch.set_num_threads(1)
    header = ["Circuit", "Shots", "Ordering", "One OSD run", "16 OSD runs", "16 ensemble members"]
    found = (row for name in sys.argv[1:] or ["colour_d9"] for row in rows(name))
    table("Failures on the shots where BP does not converge", header, found)
