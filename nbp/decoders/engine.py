"""Engines solve a syndrome on a Tanner graph; they know nothing of codes or circuits.

BP is an engine, and retrying, ensembles and OSD are engines around other engines. A decoder is
one engine on the problem's graph, or one on each of a CSS code's two binary graphs.
"""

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
        """The answer to zero syndromes."""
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


class Engine(Protocol):
    @property
    def graph(self) -> TannerGraph: ...

    @property
    def prior(self) -> Array:
        """Float32 Λ, (variables, symbols - 1)."""

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        """Solve (shots, measured) bits; `prior` replaces Λ, for all shots or by shot."""


class Wrapper:
    """An engine that has the graph and prior of the one it wraps."""

    base: Engine

    @property
    def graph(self) -> TannerGraph:
        return self.base.graph

    @property
    def prior(self) -> Array:
        return self.base.prior


def prior_for(prior: Array | None, shots: Array) -> Array | None:
    """The part of a `prior` argument that belongs to some of the shots."""
    return prior[shots] if prior is not None and prior.ndim == 3 else prior


class Ranking(Wrapper):
    """A wrapper that compares corrections by a likelihood, which a shot may bring with it."""

    def run(
        self,
        syndromes: Array,
        prior: Array | None = None,
        beliefs: bool = False,
        likelihood: Array | None = None,
    ) -> Estimate:
        raise NotImplementedError


def run_ranked(
    engine: Engine, syndromes: Array, prior: Array | None, likelihood: Array | None
) -> Estimate:
    """Run any engine; one that compares corrections gets the (shots, ...) `likelihood` too."""
    if isinstance(engine, Ranking):
        return engine.run(syndromes, prior, likelihood=likelihood)
    return engine.run(syndromes, prior)


class JointDecoder(Decoder):
    """One engine on the whole problem.

    Trained weights expect a tuned prior and not the true one, so a shot's own Λ is scaled by
    `tuning`, the ratio of the two.
    """

    _takes_priors = True

    def __init__(self, problem: Problem, engine: Engine, tuning: float = 1.0) -> None:
        self.problem = problem
        self.engine = engine
        self._tuning = np.float32(tuning)

    def _estimate(self, syndromes: Array, priors: Array | None) -> Estimate:
        if priors is None:
            return self.engine.run(syndromes)
        likelihood = log_ratios(priors)
        return run_ranked(self.engine, syndromes, likelihood * self._tuning, likelihood)

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        found = self._estimate(syndromes, priors)
        return DecodeResult(self.problem.to_bits(found.symbols), found.converged, found.iterations)

    def _decode_one(self, syndrome: Array) -> DecodeResult:
        alone = getattr(self.engine, "one_shot", None)
        if alone is None:
            return super()._decode_one(syndrome)
        bits = np.zeros(self.problem.width, np.uint8)
        count = alone.solve(syndrome, self.engine.prior, bits)
        return DecodeResult(bits, np.bool_(count >= 0), np.int32(abs(count)))  # type: ignore[arg-type]

    @cached_property
    def _port_observables(self) -> Sparse:
        return self.problem.symptoms[:, self.problem.detectors :]

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        found = self._estimate(syndromes, priors)
        width = self.engine.graph.symbols - 1
        observables = flipped_by(self._port_observables, found.symbols, width)
        gap = gap_by_effort(found.converged, found.iterations) if found.gap is None else found.gap
        return Prediction(observables, found.converged, found.iterations, gap)
