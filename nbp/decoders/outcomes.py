"""Computes the syndromes of errors, and classifies a decoder's answers as successes or failures."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from nbp.decoders.base import Decoder, DecodeResult, Prediction
from nbp.kernels import parity
from nbp.problem import Problem, Shots
from nbp.values import Array, Sparse

# A correction is "exact" if it equals the error, and "degenerate" if it is equivalent to the error.
# A failure is "flagged" if the correction does not reproduce the syndrome, and otherwise it is
# "unflagged": a logical error.
OUTCOMES = ("exact", "degenerate", "flagged", "unflagged")


def failed(outcomes: Array) -> Array:
    return outcomes >= parity.FLAGGED


class Referee:
    """Computes syndromes, and classifies a decoder's corrections or predictions into OUTCOMES."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _flips(self) -> Sparse:
        return sp.hstack([self.problem.bit_detectors, self.problem.bit_observables], format="csr")

    def syndromes(self, errors: Array) -> Array:
        return parity.flipped_by(self.problem.bit_detectors, errors)

    def outcomes(self, errors: Array, corrections: Array) -> Array:
        """For each shot, an index into OUTCOMES."""
        flips = self._flips
        checks = self.problem.detectors
        return parity.verdicts(
            flips.indptr, flips.indices, checks, flips.shape[1], errors, corrections
        )

    def events(self, shots: Shots) -> Array:
        """Returns the shots' stored syndromes, or else computes them from the shots' errors."""
        if shots.syndromes is not None:
            return shots.syndromes
        assert shots.errors is not None
        return self.syndromes(shots.errors)

    def judge(self, shots: Shots, answer: DecodeResult | Prediction) -> Array:
        """Returns an index into OUTCOMES for each shot.

        A prediction counts as exact if every observable is right, whether or not it converged.
        """
        if isinstance(answer, DecodeResult):
            assert shots.errors is not None
            return self.outcomes(shots.errors, answer.corrections)
        truth = shots.observables
        if shots.errors is not None:
            truth = parity.flipped_by(self.problem.bit_observables, shots.errors)
        wrong = (answer.observables != truth).any(axis=1)
        failure = np.where(answer.converged, parity.UNFLAGGED, parity.FLAGGED)
        return np.where(wrong, failure, parity.EXACT)


def answer(
    decoder: Decoder, shots: Shots, syndromes: Array, threads: int | None
) -> DecodeResult | Prediction:
    """Decodes the shots, and returns corrections if the true errors are known, else predictions.

    Corrections are preferred because they distinguish more of the OUTCOMES.
    """
    if shots.errors is None:
        return decoder.predict(syndromes, threads)
    return decoder.decode_batch(syndromes, threads)
