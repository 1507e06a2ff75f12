"""Decodes a problem with heralded erasures, by converting the heralds into per-shot priors."""

import numpy as np

from nbp.algebra import gf2
from nbp.circuits import stim_models
from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder, DecodeResult, Prediction
from nbp.decoders.min_sum.decoder import EngineFor, MinSumDecoder
from nbp.decoders.min_sum.options import Options
from nbp.graph.heralds import Heralds
from nbp.kernels.parity import flipped_by
from nbp.problem import ModelProblem, Problem, fault_priors
from nbp.values import Array


def without_heralds(problem: Problem, heralds: Heralds) -> ModelProblem:
    """Returns the problem that is left to decode once it is known which heralds have fired."""
    symptoms = gf2.multiply(heralds.faults(), problem.symptoms)
    detectors = problem.detectors
    dem = stim_models.assemble(
        symptoms[:, :detectors].T, symptoms[:, detectors:].T, problem.fault_priors[heralds.fault]
    )
    return ModelProblem(ErrorModel(dem, name=problem.name))


class HeraldedDecoder(Decoder):
    """Decodes each shot with priors that are conditioned on which of its heralds have fired.

    A *herald* is a detector that flags an erasure. Only the other detectors are left to decode.
    """

    thread_safe = True
    _takes_priors = True

    def __init__(self, problem: Problem, heralds: Heralds, engine_for: EngineFor) -> None:
        self.problem = problem
        self._heralds = heralds
        self._rest = MinSumDecoder(without_heralds(problem, heralds), engine_for)
        self._base_symptoms = problem.symptoms[heralds.base]
        self._base_bits = problem.fault_bits[heralds.base]
        self._rest_bits = gf2.multiply(heralds.faults(), problem.fault_bits)

    def _split(self, syndromes: Array, priors: Array | None) -> tuple[Array, Array, Array, Array]:
        """Separates the heralds from the rest of the problem.

        One of the errors that flip a herald is chosen as its *base fault*, and is assumed to have
        occurred whenever the herald fires. The remaining problem is to find how the true error
        differs from these base faults; see graph/heralds.py.

        Returns:
            Four arrays with a row for each shot: which heralds fired, the syndrome with the flips
            of their base faults undone, the priors of the remaining problem, and the observables
            that those base faults flip.
        """
        fired = np.ascontiguousarray(syndromes[:, self._heralds.detectors])
        flips = flipped_by(self._base_symptoms, fired)
        given = self.problem.fault_priors[None] if priors is None else fault_priors(priors)
        chances = self._heralds.priors(given, fired)
        detectors = self.problem.detectors
        own = np.stack([1 - chances, chances], axis=2)
        return fired, syndromes ^ flips[:, :detectors], own, flips[:, detectors:]

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        _, left, own, flips = self._split(syndromes, priors)
        found = self._rest._predict(left, own)
        found.observables[:] ^= flips
        return found

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        return self.solve(syndromes, priors)[0]

    def solve(self, syndromes: Array, priors: Array | None) -> tuple[DecodeResult, Array]:
        """Returns the corrections and their logical gaps."""
        fired, left, own, _ = self._split(syndromes, priors)
        found, gap = self._rest.solve(left, own)
        bits = flipped_by(self._rest_bits, found.corrections) ^ flipped_by(self._base_bits, fired)
        return DecodeResult(bits, found.converged, found.iterations), gap


def decoder_of_whole_model(
    problem: Problem, engine_for: EngineFor, options: Options
) -> MinSumDecoder | HeraldedDecoder:
    """Returns a decoder without sliding windows, which uses the problem's heralds if it has any."""
    heralds = options.heralds(problem)
    if heralds is None:
        return MinSumDecoder(problem, engine_for)
    return HeraldedDecoder(problem, heralds, engine_for)
