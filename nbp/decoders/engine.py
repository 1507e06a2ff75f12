"""Engines solve a syndrome on a Tanner graph; they know nothing of codes or circuits.

BP, integer min-sum and bit flipping are engines. Retrying, OSD and ensembles are engines around
other engines. A decoder puts one engine on a problem, or one on each side of it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from nbp.decoders.base import Decoder, DecodeResult, Prediction, gap_by_effort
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
    gap: Array | None = None  # From an engine that compares classes.

    @classmethod
    def trivial(cls, graph: TannerGraph, shots: int, beliefs: bool = False) -> "Estimate":
        """No error on any shot, which is the right answer where no check is violated."""
        return cls(
            np.zeros((shots, graph.variables), np.min_scalar_type(graph.symbols - 1)),
            np.ones(shots, bool),
            np.zeros(shots, np.int32),
            np.zeros((shots if beliefs else 0, graph.variables, graph.symbols - 1), np.float32),
        )

    def absorb(self, shots: Array, later: "Estimate") -> None:
        """Take a later attempt at some shots, where it converged, and count its iterations."""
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
        """Solve (shots, measured checks) bits. `prior` replaces Λ, for all shots or by shot."""

    def run_ranked(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None
    ) -> Estimate:
        """As `run`. An engine that compares errors weighs them by each shot's `likelihood` Λ."""
        return self.run(syndromes, prior)

    def predict(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None, observables: Sparse
    ) -> Prediction:
        """The (faults, any) `observables` that the errors of `run_ranked` flip."""
        found = self.run_ranked(syndromes, prior, likelihood)
        flips = flipped_by(observables, found.symbols, self.graph.symbols - 1)
        gap = gap_by_effort(found.converged, found.iterations) if found.gap is None else found.gap
        return Prediction(flips, found.converged, found.iterations, gap)

    @cached_property
    def one_shot(self) -> SingleShot | None:
        """A quicker way to the same answer for a lone shot, if the engine has one."""
        return None


class Wrapper(Engine):
    """An engine that improves on the answers of another, on the same graph."""

    def __init__(self, base: Engine) -> None:
        self.base = base
        self.graph = base.graph
        self.prior = base.prior


def prior_for(prior: Array | None, shots: Array) -> Array | None:
    """The part of a `prior` argument that belongs to some of the shots."""
    return prior[shots] if prior is not None and prior.ndim == 3 else prior


class JointDecoder(Decoder):
    """One engine on the whole problem.

    Trained weights expect a tuned prior and not the true one, so a shot's own Λ is scaled by
    `tuning`, the ratio of the two.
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
