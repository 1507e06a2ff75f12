"""Belief matching (Higgott et al., 2023), by the beliefmatching package."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nbp.decoders.base import Decoder
from nbp.decoders.peers import Predictor, decomposed_model
from nbp.problem import Problem
from nbp.resources import optional
from nbp.values import Array, whole


@dataclass(frozen=True)
class Options:
    iterations: int


class BeliefMatching(Predictor):
    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem)
        self._iterations = whole(options.iterations, "iterations", 1)
        _ = self._native

    @cached_property
    def _native(self) -> Any:
        package = optional("beliefmatching", "circuit-peers")
        dem = decomposed_model(self.problem, likeliest_last=True)
        if not dem.num_errors:  # No error is detectable, and the package refuses an empty model.
            return None
        with warnings.catch_warnings(action="ignore"):  # It uses an old name in ldpc.
            return package.BeliefMatching(dem, self._iterations)

    def _observables(self, syndromes: Array, converged: Array) -> Array:
        if self._native is None:
            return np.zeros((len(syndromes), 0), np.uint8)
        return np.asarray(self._native.decode_batch(syndromes))


def build(problem: Problem, options: Options) -> Decoder:
    return BeliefMatching(problem, options)
