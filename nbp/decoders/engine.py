"""Engines solve a syndrome on a Tanner graph; they know nothing of codes.

BP is an engine, and retrying, ensembles and OSD are engines around other engines. A decoder is
one engine on the code's graph, or one on each of a CSS code's two binary graphs.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nbp.algebra import pauli
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder, DecodeResult
from nbp.graph.tanner import TannerGraph
from nbp.values import Array


@dataclass(eq=False)
class Estimate:
    symbols: Array  # (shots, variables)
    converged: Array
    iterations: Array
    beliefs: Array  # (shots, variables, symbols - 1), or no rows if not asked for.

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


class JointDecoder(Decoder):
    """One engine on the whole code."""

    def __init__(self, code: StabilizerCode, engine: Engine) -> None:
        self.code, self.engine = code, engine

    def _decode(self, syndromes: Array) -> DecodeResult:
        found = self.engine.run(syndromes)
        corrections = pauli.to_bits(found.symbols, self.code.field_bits)
        return DecodeResult(corrections, found.converged, found.iterations)
