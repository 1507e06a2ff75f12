"""Wraps a min-sum engine as a `Decoder` for any problem, with a binary variable for each fault.

The engine works on *distinct errors*, each of which merges the faults that flip the same detectors
and observables.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nbp.decoders.base import Decoder, DecodeResult, Prediction
from nbp.decoders.min_sum.calibrated import Calibrated
from nbp.decoders.min_sum.engine import MinSum
from nbp.decoders.min_sum.plan import Solver
from nbp.decoders.min_sum.segments import SegmentDecoder
from nbp.graph.classes import LayerWeights
from nbp.kernels import parity
from nbp.problem import Problem, fault_priors
from nbp.values import Array

# Builds the engine for a problem. The array holds the priors that decide which errors can occur.
EngineFor = Callable[[Problem, Array], Solver | Calibrated]
# Replaces a prior of 0, so that the error stays in the graph and per-shot priors can allow it.
LEAST_PRIOR = 1e-9


class _Shots(NamedTuple):
    """Shots after every fault with p > 1/2 has been assumed to occur, and its flips removed."""

    syndromes: Array
    costs: Array  # (1 or shots, distinct errors)
    flip_probabilities: Array  # (1 or shots, faults): min(p, 1 − p).
    likely: Array  # (1 or shots, faults) bits.
    likely_observables: Array


class _OnFaults:
    """An engine, with the map from its distinct errors back to the problem's faults."""

    def __init__(self, engine: Solver | Calibrated) -> None:
        self.engine = engine
        self.merged = engine.factored.merged
        self.observables = self.merged.symptoms[:, self.merged.detectors :]

    def faults(self, errors: Array, flip_probabilities: Array) -> Array:
        """Returns (shots, faults) bits, with the likeliest fault for each distinct error."""
        members = self.merged.members
        shot, error = np.divmod(np.flatnonzero(errors.view(bool)), max(errors.shape[1], 1))
        row = shot if len(flip_probabilities) > 1 else np.zeros_like(shot)
        first = members.indptr[error]
        last = members.indptr[error + 1] - 1
        fault = members.indices[first]
        for step in range(1, int((last - first).max(initial=0)) + 1):
            rival = members.indices[np.minimum(first + step, last)]
            fault = np.where(
                flip_probabilities[row, rival] > flip_probabilities[row, fault], rival, fault
            )
        faults = np.zeros((len(errors), members.shape[1]), np.uint8)
        faults[shot, fault] = 1
        return faults


class MinSumDecoder(Decoder):
    """Decodes a whole problem, without windows, with the engine that `engine_for` builds."""

    thread_safe = True
    _takes_priors = True
    _min_chunk = 256

    def __init__(self, problem: Problem, engine_for: EngineFor) -> None:
        self.problem = problem
        self._engine_for = engine_for
        self._solver = _OnFaults(engine_for(problem, problem.fault_priors))
        self._usual = self._without_likely(self._solver, problem.fault_priors[None])
        self._has_likely = bool(self._usual.likely.any())

    def reweighted(self, weights: LayerWeights) -> "MinSumDecoder":
        """Returns a cheap copy with other weights, which training uses on the model's own priors.

        The engine must be a plain `MinSum`.
        """
        other = copy(self)
        other._solver = copy(self._solver)
        assert isinstance(self._solver.engine, MinSum)
        other._solver.engine = self._solver.engine.reweighted(weights)
        return other

    @cached_property
    def _per_shot_solver(self) -> _OnFaults:
        """The solver for per-shot priors, which also has the faults of probability 0 or 1."""
        priors = self.problem.fault_priors
        if ((priors > 0) & (priors < 1)).all():
            return self._solver
        engine = self._engine_for(self.problem, np.clip(priors, LEAST_PRIOR, 1 - LEAST_PRIOR))
        return _OnFaults(engine)

    def _without_likely(self, solver: _OnFaults, priors: Array) -> _Shots:
        """Assumes that every fault with p > 1/2 occurred, and returns the flips and costs."""
        likely = (priors > 0.5).astype(np.uint8)
        flips = parity.flipped_by(self.problem.symptoms, likely)
        detectors = self.problem.detectors
        flip_probabilities = np.minimum(priors, 1 - priors)
        costs = solver.merged.costs(priors)
        return _Shots(flips[:, :detectors], costs, flip_probabilities, likely, flips[:, detectors:])

    def _prepare(self, syndromes: Array, priors: Array | None) -> tuple[_OnFaults, _Shots]:
        solver = self._solver
        base = self._usual
        if priors is not None:
            solver = self._per_shot_solver
            base = self._without_likely(solver, fault_priors(priors))
        if base.syndromes.any():
            syndromes = syndromes ^ base.syndromes
        return solver, base._replace(syndromes=syndromes)

    def _prediction_bytes(self) -> int:
        # This understates the bytes per shot, so that chunks are large. Each run of the ensemble
        # has a fixed cost, and the time segments of a `SegmentDecoder` must fill the SIMD lanes of
        # several decoders.
        engine = self._solver.engine
        base = engine.base if isinstance(engine, Calibrated) else engine
        return self.problem.detectors // (8 if isinstance(base, SegmentDecoder) else 2)

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        if priors is None and not self._has_likely:
            return self._solver.engine.predict(syndromes, None, None, self._solver.observables)
        solver, shots = self._prepare(syndromes, priors)
        found = solver.engine.predict(
            shots.syndromes,
            None if priors is None else shots.costs[..., None],
            None,
            solver.observables,
        )
        found.observables[:] ^= shots.likely_observables
        return found

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        return self.solve(syndromes, priors)[0]

    def solve(self, syndromes: Array, priors: Array | None) -> tuple[DecodeResult, Array]:
        """Returns the corrections and their logical gaps."""
        solver, shots = self._prepare(syndromes, priors)
        found = solver.engine.run(
            shots.syndromes, None if priors is None else shots.costs[..., None]
        )
        assert found.gap is not None
        corrections = solver.faults(found.symbols, shots.flip_probabilities)
        corrections ^= shots.likely
        if not self.problem.is_binary:
            corrections = parity.flipped_by(self.problem.fault_bits, corrections)
        return DecodeResult(corrections, found.converged, found.iterations), found.gap
