"""Retries the shots on which BP fails, with Rigby et al.'s three ways to vary an attempt.

A *frustrated* check is one that the latest estimate does not satisfy. An attempt's random numbers
come from the seed and the attempt's number, not from the shot, so a result does not depend on the
rest of the batch.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from nbp.decoders.engine import Engine, Estimate, Wrapper, prior_for
from nbp.kernels.parity import parities
from nbp.noise import from_log_ratios, log_ratios
from nbp.seeds import Purpose, generator
from nbp.values import Array, number, whole


class Repeatable(Engine):
    """An engine that can count some of its check nodes twice."""

    @property
    @abstractmethod
    def repeatable(self) -> int:
        """How many check nodes there are to repeat."""

    @abstractmethod
    def repeating(self, nodes: Array, /) -> Engine:
        """The engine with the flagged nodes repeated."""


@dataclass
class Failures:
    """The shots that are still unsolved."""

    syndromes: Array
    symbols: Array  # The latest estimates.
    prior: Array | None
    # (shots, 2) integers, initially zero, in which a subclass keeps state between attempts.
    notes: Array

    def only(self, keep: Array, symbols: Array) -> "Failures":
        prior = prior_for(self.prior, keep)
        return Failures(self.syndromes[keep], symbols[keep], prior, self.notes[keep])


class Retry(Wrapper):
    """Up to `attempts` more runs on each failed shot; the first to converge is kept."""

    base: Repeatable

    def __init__(self, base: Repeatable, attempts: int, seed: int = 0) -> None:
        super().__init__(base)
        self.attempts = whole(attempts, "attempts")
        self.seed = whole(seed, "seed")

    def _attempt(self, rng: np.random.Generator, failures: Failures) -> Estimate:
        raise NotImplementedError

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        found = self.base.run(syndromes, prior, beliefs)
        self.resume(found, np.flatnonzero(~found.converged), syndromes, prior)
        return found

    def resume(self, found: Estimate, shots: Array, syndromes: Array, prior: Array | None) -> None:
        """Improve `found` on `shots`, whose first run failed."""
        notes = np.zeros((len(shots), 2), np.int64)
        failures = Failures(syndromes[shots], found.symbols[shots], prior_for(prior, shots), notes)
        for attempt in range(self.attempts):
            if not len(shots):
                break
            later = self._attempt(generator(self.seed, Purpose.DECODER, attempt), failures)
            found.absorb(shots, later)
            shots = shots[~later.converged]
            failures = failures.only(~later.converged, later.symbols)

    def _frustrated(self, rng: np.random.Generator, failures: Failures) -> Array:
        """Returns, for each shot, a random check that its latest estimate does not satisfy."""
        flipped = self.graph.fault_checks
        checks = self.graph.measured
        seen = parities(
            flipped.indptr, flipped.indices, checks, failures.symbols, self.graph.symbols - 1
        )
        return np.asarray(
            np.argmax((seen != failures.syndromes) * (1 + rng.permutation(checks)), axis=1)
        )

    def _priors(self, failures: Failures) -> Array:
        """A copy of the prior for each shot."""
        prior = self.prior if failures.prior is None else failures.prior
        return np.broadcast_to(prior, (len(failures.syndromes), *self.prior.shape)).copy()


class Augmented(Retry):
    """Each attempt repeats a random share `delta` of the check nodes."""

    def __init__(self, base: Repeatable, attempts: int, delta: float, seed: int = 0) -> None:
        super().__init__(base, attempts, seed)
        self.delta = number(delta, "delta", 0, 1)

    def _attempt(self, rng: np.random.Generator, failures: Failures) -> Estimate:
        nodes = self.base.repeatable
        count = max(round(self.delta * nodes), 1) if self.delta else 0
        repeated = rng.permutation(nodes) < count
        return self.base.repeating(repeated).run(failures.syndromes, failures.prior)


class Perturbed(Retry):
    """Each attempt perturbs the priors on the qubits of one frustrated check.

    The odds of each error on those qubits are multiplied by a random factor from 1 to 1 + `delta`.
    """

    def __init__(self, base: Repeatable, attempts: int, delta: float, seed: int = 0) -> None:
        super().__init__(base, attempts, seed)
        self.delta = number(delta, "delta")

    def _attempt(self, rng: np.random.Generator, failures: Failures) -> Estimate:
        shot, variable = self.graph.matrix[self._frustrated(rng, failures)].nonzero()
        prior = self._priors(failures)
        prior[shot, variable] -= np.log1p(rng.uniform(0, self.delta, self.prior.shape))[variable]
        return self.base.run(failures.syndromes, prior)


class Feedback(Retry):
    """Each attempt biases the prior of one qubit of a frustrated check towards satisfying it.

    The new prior favours the Paulis that would give the check's syndrome bit (Rigby et al.,
    equations 52 and 53).
    """

    def _attempt(self, rng: np.random.Generator, failures: Failures) -> Estimate:
        graph = self.graph
        (check, left) = failures.notes.T
        check[left == 0] = self._frustrated(rng, failures)[left == 0]
        left[left == 0] = graph.check_weights[check[left == 0]]
        left[left > 0] -= 1
        edge = np.minimum(graph.check_start[check] + left, graph.edges - 1)
        shot = np.arange(len(edge))
        variable = graph.edge_variable[edge]
        prior = self._priors(failures)
        p = 1 - from_log_ratios(prior[shot, variable])[:, :1]
        flips = graph.flips(graph.edge_symbol[edge, None], np.arange(graph.symbols))
        agrees = flips == failures.syndromes[shot, check, None]
        prior[shot, variable] = log_ratios(np.where(agrees, 1 - p, p))
        return self.base.run(failures.syndromes, prior)
