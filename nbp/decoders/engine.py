"""Engines, which solve syndromes on a Tanner graph and know nothing of codes or circuits.

BP, integer min-sum and bit flipping are engines. Retrying, OSD and ensembles are engines that wrap
other engines. A decoder runs one engine on a whole problem, or one engine on each of its X and Z
sectors.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from nbp.decoders.base import Decoder, DecodeResult, Prediction, gap_from_iterations
from nbp.graph.tanner import TannerGraph
from nbp.kernels.parity import flipped_by
from nbp.noise import log_ratios
from nbp.problem import Problem
from nbp.values import Array, Sparse


@dataclass(eq=False)
class Estimate:
    symbols: Array  # (shots, variables)
    converged: Array
    iterations: Array
    beliefs: Array  # (shots, variables, symbols - 1), or no rows if not asked for.
    gap: Array | None = None  # The logical gap, if the engine compares logical classes.

    @classmethod
    def trivial(cls, graph: TannerGraph, shots: int, beliefs: bool = False) -> "Estimate":
        """Returns the estimate of no error for every shot, which is right for a zero syndrome."""
        return cls(
            np.zeros((shots, graph.variables), np.min_scalar_type(graph.symbols - 1)),
            np.ones(shots, bool),
            np.zeros(shots, np.int32),
            np.zeros((shots if beliefs else 0, graph.variables, graph.symbols - 1), np.float32),
        )

    def absorb(self, shots: Array, later: "Estimate") -> None:
        """Merges in a later attempt at the given shots.

        The corrections of `later` replace the present ones where `later` converged. Its iteration
        counts are added for all of `shots`.
        """
        self.iterations[shots] += later.iterations
        solved = shots[later.converged]
        self.symbols[solved] = later.symbols[later.converged]
        self.converged[solved] = True


class SingleShot(Protocol):
    def solve(self, syndrome: Array, prior: Array, bits: Array) -> int:
        """Fill `bits` with a correction. Returns the iterations, negated if it did not converge."""


class Engine(ABC):
    """Finds errors on a graph that explain syndromes.

    Attributes:
        graph: The Tanner graph.
        prior: Float32 log-likelihood ratios Λ, (variables, symbols - 1), to start from.
    """

    graph: TannerGraph
    prior: Array

    @abstractmethod
    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        """Decodes syndromes, given as (shots, measured checks) bits.

        `prior` replaces the engine's Λ, either with one array for all shots or with one per shot.
        """

    def run_ranked(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None
    ) -> Estimate:
        """Decodes like `run`, and compares candidate corrections by each shot's `likelihood` Λ.

        An engine that does not compare candidates ignores `likelihood`.
        """
        return self.run(syndromes, prior)

    def predict(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None, observables: Sparse
    ) -> Prediction:
        """Predicts the observables that the corrections of `run_ranked` flip.

        `observables` is a matrix with a row for each fault and a column for each observable.
        """
        found = self.run_ranked(syndromes, prior, likelihood)
        flips = flipped_by(observables, found.symbols, self.graph.symbols - 1)
        gap = (
            gap_from_iterations(found.converged, found.iterations)
            if found.gap is None
            else found.gap
        )
        return Prediction(flips, found.converged, found.iterations, gap)

    @cached_property
    def one_shot(self) -> SingleShot | None:
        """A faster solver for a single shot that gives the same answer, or None."""
        return None


class Wrapper(Engine):
    """An engine that improves on the answers of another, on the same graph."""

    def __init__(self, base: Engine) -> None:
        self.base = base
        self.graph = base.graph
        self.prior = base.prior


class SingleShotWrapper(Wrapper):
    """A wrapper that has a solver for single shots whenever its base engine has one."""

    @cached_property
    def one_shot(self) -> SingleShot | None:
        return None if self.base.one_shot is None else self

    @abstractmethod
    def solve(self, syndrome: Array, prior: Array, bits: Array) -> int:
        """As `SingleShot.solve`, with the same answer as `run`."""


def prior_for(prior: Array | None, shots: Array) -> Array | None:
    """Returns the rows of a per-shot `prior` for the given shots, or a shared prior unchanged."""
    return prior[shots] if prior is not None and prior.ndim == 3 else prior


class JointDecoder(Decoder):
    """Runs one engine on the whole problem.

    Trained weights expect a tuned prior and not the true one. So per-shot log-likelihood ratios Λ
    are multiplied by `tuning`, which is the ratio of the tuned Λ to the true Λ.
    """

    thread_safe = True
    _takes_priors = True

    def __init__(self, problem: Problem, engine: Engine, tuning: float = 1.0) -> None:
        self.problem = problem
        self.engine = engine
        self._tuning = np.float32(tuning)

    def _ratios(self, priors: Array | None) -> tuple[Array | None, Array | None]:
        """The Λ that BP starts from, and the Λ by which errors are compared."""
        if priors is None:
            return None, None
        likelihood = log_ratios(priors)
        return likelihood * self._tuning, likelihood

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        found = self.engine.run_ranked(syndromes, *self._ratios(priors))
        return DecodeResult(self.problem.to_bits(found.symbols), found.converged, found.iterations)

    def _decode_one(self, syndrome: Array) -> DecodeResult:
        if self.engine.one_shot is None:
            return super()._decode_one(syndrome)
        bits = np.zeros(self.problem.width, np.uint8)
        count = self.engine.one_shot.solve(syndrome, self.engine.prior, bits)
        return DecodeResult(bits, np.bool_(count >= 0), np.int32(abs(count)))  # type: ignore[arg-type]

    @cached_property
    def _fault_observables(self) -> Sparse:
        return self.problem.symptoms[:, self.problem.detectors :]

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        return self.engine.predict(syndromes, *self._ratios(priors), self._fault_observables)
