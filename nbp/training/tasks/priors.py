"""Learns a model's error probabilities from recorded shots, by maximising a composite likelihood.

The likelihood of a whole shot is intractable, but that of a *patch* of a few neighbouring detectors
can be computed exactly. For any subset of the patch, the mean of (−1)^parity is Π (1 − 2p) over the
errors that flip that parity. A Walsh-Hadamard transform turns these means into the probability of
each pattern of detection events on the patch. The fit maximises the sum of the log-likelihoods of
many patches. Similar errors form a *family*, and share most of the change in their log odds.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import torch
from scipy.linalg import hadamard
from scipy.special import expit, logit
from torch import Tensor

from nbp.circuits import rounds
from nbp.formats.shots.recordings import Recording
from nbp.graph.merging import Merged, mixed, row_hashes
from nbp.kernels.parity import flipped_by
from nbp.problem import ModelProblem
from nbp.training.validation import SIGNIFICANCE
from nbp.values import Array, Sparse

PATCH = 8  # The most detectors and observables in a patch.
MOST_PATCHES = 4000
MOST_ENTRIES = 3_000_000  # Pairs of a patch and an error that touches it.
# Strengths of the L2 penalty on changes to the model's log odds. They are tried in this order.
STIFFNESSES = (3000.0, 300.0, 60.0, 12.0)
FIT_STEPS = 40
CHUNK = 1024  # Shots at a time.
MOST_LOGIT = 40.0


def twins_of(merged: Merged) -> Array:
    """Returns a label for each error. Errors that differ only in observables share a label."""
    return np.unique(row_hashes(merged.checks), return_inverse=True)[1]


def _patches(problem: ModelProblem, probabilities: Array, has_flips: bool) -> Sparse:
    """Returns the (patches, detectors + observables) matrix of the patches.

    A patch has the detectors of one error, and their most strongly correlated neighbours. If the
    observables were recorded (`has_flips`) and another error flips the same detectors, the patch
    also has the error's observables. The i-th member of a patch has the entry 2^i, so the product
    with a shot's bits is the index of the shot's pattern.
    """
    merged = problem.factored.merged
    checks = merged.checks.astype(np.float64)
    closeness = (checks.T @ sp.diags(probabilities) @ checks).tocsr()
    twins = twins_of(merged)
    needs_flips = (np.bincount(twins)[twins] > 1) & has_flips
    touching = checks.getnnz(axis=0)
    found: dict[tuple[int, ...], None] = {}
    entries = 0
    for error in np.argsort(mixed(np.arange(len(probabilities)))):
        own = (merged.symptoms if needs_flips[error] else checks)[error].indices[:PATCH]
        near = (checks[error] @ closeness).tocoo()
        ranked = near.col[np.argsort(-near.data, kind="stable")]
        members = [*own, *ranked[~np.isin(ranked, own)]][:PATCH]
        if (patch := tuple(sorted(members))) not in found:
            found[patch] = None
            entries += touching[[row for row in patch if row < len(touching)]].sum()
        if len(found) == MOST_PATCHES or entries > MOST_ENTRIES:
            break
    values = np.concatenate([1 << np.arange(len(patch)) for patch in found])
    starts = np.cumsum([0, *map(len, found)])
    shape = len(found), merged.symptoms.shape[1]
    return sp.csr_matrix((values, np.concatenate(list(found)), starts), shape)


def _families(problem: ModelProblem, has_flips: bool) -> list[Array]:
    """Returns ever finer groupings of the errors, each as a family index for every error.

    The first grouping is by the number of detectors. The second, if the detectors have time
    coordinates, joins errors that differ only by a shift in time. The last joins only the errors
    that the recorded bits cannot distinguish.
    """
    merged = problem.factored.merged
    checks = merged.checks
    groups = [checks.getnnz(axis=1)]
    times = rounds.detector_times(problem.source.dem)
    if times is not None:
        points = problem.source.dem.get_detector_coordinates().values()
        positions = np.array([hash(tuple(point)) for point in rounds.timeless(points, times)])
        first = np.repeat(times[checks.indices[checks.indptr[:-1]]], checks.getnnz(axis=1))
        delays = np.rint(times[checks.indices] - first).astype(np.int64)
        words = mixed(mixed(positions[checks.indices]) + delays.astype(np.uint64))
        groups.append(np.add.reduceat(words, checks.indptr[:-1]))
    groups.append(np.arange(checks.shape[0]) if has_flips else twins_of(merged))
    return [np.unique(group, return_inverse=True)[1] for group in groups]


class _Likelihood:
    """Computes the probability of each pattern of detection events on each patch."""

    def __init__(self, problem: ModelProblem, probabilities: Array, has_flips: bool) -> None:
        self.patches = _patches(problem, probabilities, has_flips)
        likely = (problem.fault_priors[None] > 0.5).astype(np.uint8)
        self.usual_flips = flipped_by(problem.symptoms, likely)
        patterns = (self.patches @ problem.factored.merged.symptoms.T.astype(np.int64)).tocoo()
        self.error = torch.from_numpy(patterns.col.astype(np.int64))
        self.cell = torch.from_numpy((patterns.row.astype(np.int64) << PATCH) + patterns.data)
        self.signs = torch.from_numpy(hadamard(1 << PATCH).astype(np.float64))
        self.size = self.patches.shape[0] << PATCH

    def cells(self, recording: Recording, first: int) -> Array:
        """Returns the pattern of each patch in the `CHUNK` shots from shot `first` on.

        The result is (patches, shots) indices into the output of `log_probabilities`.
        """
        shots = recording.shots(slice(first, first + CHUNK))
        bits = np.hstack([shots.syndromes, shots.observables])  # type: ignore[list-item]
        bits ^= self.usual_flips[:, : bits.shape[1]]
        patches = self.patches[:, : bits.shape[1]]
        return np.asarray(patches @ bits.T + np.arange(0, self.size, 1 << PATCH)[:, None])

    def counts(self, recording: Recording) -> Tensor:
        total = np.zeros(self.size)
        for first in range(0, len(recording), CHUNK):
            total += np.bincount(self.cells(recording, first).ravel(), minlength=self.size)
        return torch.from_numpy(total)

    def log_probabilities(self, logits: Tensor) -> Tensor:
        logs = torch.log1p(-2 * torch.sigmoid(logits).clamp(max=0.5 - 1e-9))
        by_pattern = logs.new_zeros(self.size).index_add(0, self.cell, logs[self.error])
        parities = torch.exp(by_pattern.view(-1, 1 << PATCH) @ ((1 - self.signs) / 2))
        return torch.log((parities @ self.signs / (1 << PATCH)).clamp(min=1e-12)).flatten()


def _fit(
    likelihood: _Likelihood, start: Tensor, families: list[Array], counts: Tensor, stiffness: float
) -> Tensor:
    """Returns the errors' maximum-likelihood log odds, with an L2 penalty on families' changes."""
    groups = [torch.from_numpy(family) for family in families]
    # The data determine the change of a large family more precisely, so it takes smaller steps.
    steps = [torch.bincount(group).double() ** -0.5 for group in groups]
    changes = [torch.zeros_like(step, requires_grad=True) for step in steps]
    optimizer = torch.optim.LBFGS(changes, max_iter=FIT_STEPS, line_search_fn="strong_wolfe")

    def logits() -> Tensor:
        terms = zip(changes, steps, groups, strict=True)
        return start + sum((change * step)[group] for change, step, group in terms)

    def loss() -> Tensor:
        optimizer.zero_grad()
        pull = sum(
            ((change * step) ** 2).sum() for change, step in zip(changes, steps, strict=True)
        )
        value = (stiffness * pull - counts @ likelihood.log_probabilities(logits())) / counts.sum()
        value = value * len(start)  # So that each change's gradient is of order 1.
        value.backward()  # type: ignore[no-untyped-call]
        return value.detach()

    optimizer.step(loss)  # type: ignore[no-untyped-call]
    return logits().detach().clamp(-MOST_LOGIT, 0)


class _Gain(NamedTuple):
    mean: float
    error: float


def _gain(likelihood: _Likelihood, start: Tensor, logits: Tensor, held_out: Recording) -> _Gain:
    """Returns the mean gain in log-likelihood per held-out shot, and its standard error."""
    change = (likelihood.log_probabilities(logits) - likelihood.log_probabilities(start)).numpy()
    firsts = range(0, len(held_out), CHUNK)
    gains = np.concatenate(
        [change[likelihood.cells(held_out, first)].sum(axis=0) for first in firsts]
    )
    return _Gain(float(gains.mean()), float(gains.std() / np.sqrt(len(gains))))


def learn_priors(problem: ModelProblem, seen: Recording, held_out: Recording) -> Array | None:
    """Returns a probability for each error of the problem, fitted to the shots `seen`.

    Returns None unless the fit makes the shots `held_out` significantly more likely.
    """
    merged = problem.factored.merged
    probabilities = merged.chances(problem.fault_priors)
    likelihood = _Likelihood(problem, probabilities, seen.observables > 0)
    start = torch.from_numpy(logit(probabilities))
    families = _families(problem, seen.observables > 0)
    counts = likelihood.counts(seen)
    best = start
    best_gain = _Gain(0, 0)
    for stiffness in STIFFNESSES:
        logits = _fit(likelihood, start, families, counts, stiffness)
        gain = _gain(likelihood, start, logits, held_out)
        if not gain.mean > best_gain.mean:
            break
        best = logits
        best_gain = gain
    if best_gain.mean <= SIGNIFICANCE * best_gain.error:
        return None
    return merged.shared_out(expit(best.numpy()), problem.fault_priors)
