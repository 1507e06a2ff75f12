"""Decodes the X and Z sectors of a problem separately, as most circuit decoders are run."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nbp.algebra import gf2
from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder, DecodeResult, Prediction
from nbp.kernels.parity import flipped_by
from nbp.problem import ModelProblem, Problem
from nbp.values import Array, Sparse


class _Sector(NamedTuple):
    detectors: Array
    decoder: Decoder
    bits: Sparse  # Row j is this sector's error j, as a correction of the whole problem.


class BySector(Decoder):
    """Decodes only the observables' sector for a prediction, and every sector for a correction."""

    def __init__(self, problem: Problem, decoder_for: Callable[[Problem], Decoder]) -> None:
        self.problem = problem
        self._decoder_for = decoder_for
        factored = problem.factored
        likely = (problem.fault_priors[None] > 0.5).astype(np.uint8)
        self._likely_flips = flipped_by(problem.symptoms, likely)
        self._likely_bits = flipped_by(problem.fault_bits, likely)
        self._relations = gf2.relations(factored.components[:, : problem.detectors].T).T.tocsr()
        self._observed = self._sector(has_observables=True)
        self.thread_safe = self._observed is None or self._observed.decoder.thread_safe

    def _sector(self, has_observables: bool) -> _Sector | None:
        problem = self.problem
        factored = problem.factored
        merged = factored.merged
        chosen = factored.is_observed_component == has_observables
        checks = factored.components[chosen][:, : problem.detectors].T.tocsr()
        detectors = np.flatnonzero(checks.getnnz(axis=1))
        if not len(detectors):
            return None
        model = ErrorModel.from_matrices(
            checks[detectors],
            factored.marginals(merged.chances(problem.fault_priors))[chosen],
            factored.components[chosen][:, problem.detectors :].T,
            name=problem.name,
        )
        faults = merged.members.indices[merged.members.indptr[:-1]]
        bits = gf2.multiply(factored.recipes[chosen], problem.fault_bits[faults])
        return _Sector(detectors, self._decoder_for(ModelProblem(model)), bits)

    @cached_property
    def _other(self) -> _Sector | None:
        return self._sector(has_observables=False)

    def _prediction_bytes(self) -> int:
        return self.problem.factored.count

    def _shifted(self, syndromes: Array) -> tuple[Array, Array]:
        """Removes the flips of all errors with p > 1/2, which are assumed to have occurred.

        Returns the new syndromes, and flags for those that some error can produce.
        """
        syndromes = syndromes ^ self._likely_flips[:, : self.problem.detectors]
        return syndromes, np.asarray(~flipped_by(self._relations, syndromes).any(axis=1))

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        if self._observed is None:
            return super()._predict(syndromes, priors)
        syndromes, possible = self._shifted(syndromes)
        found = self._observed.decoder._predict(syndromes.take(self._observed.detectors, 1), None)
        observables = found.observables ^ self._likely_flips[:, self.problem.detectors :]
        return Prediction(observables, found.converged & possible, found.iterations, found.gap)

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        syndromes, converged = self._shifted(syndromes)
        corrections = np.repeat(self._likely_bits, len(syndromes), axis=0)
        iterations = np.zeros(len(syndromes), np.int32)
        for sector in (self._observed, self._other):
            if sector is not None:
                found = sector.decoder._decode(syndromes.take(sector.detectors, 1), None)
                corrections ^= flipped_by(sector.bits, found.corrections)
                converged &= found.converged
                iterations = np.maximum(iterations, found.iterations)
        return DecodeResult(corrections, converged, iterations)
