"""What other packages' decoders need to stand behind nbp's interface."""

import threading
from abc import abstractmethod
from contextlib import suppress

import numpy as np
import stim

from nbp.algebra import gf2
from nbp.circuits import stim_models
from nbp.decoders.base import Decoder, Prediction, gap_by_effort
from nbp.decoders.observable import ObservableDecoder
from nbp.errors import InputError
from nbp.kernels.parity import flipped_by
from nbp.problem import Problem
from nbp.values import Array

LOCK = threading.Lock()  # The peers' objects hold the state of the shot they are decoding.


class Peer(Decoder):
    """Another package's decoder.

    Peers may crash on a syndrome that no error gives, so they never see one. Their own objects do
    not pickle, and are built again after loading.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._relations = gf2.relations(problem.bit_detectors.T).T.tocsr()

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_native")}

    def _screened(self, syndromes: Array) -> tuple[Array, Array]:
        """The syndromes with the impossible ones blanked, and which are possible."""
        possible = np.asarray(~flipped_by(self._relations, syndromes).any(axis=1))
        if not possible.all():
            syndromes = syndromes * possible[:, None]
        return syndromes, possible


class Predictor(Peer, ObservableDecoder):
    """A peer that only predicts observables. For a correction, OSD finds an error of that class."""

    _finds_errors = False

    @abstractmethod
    def _observables(self, syndromes: Array, converged: Array) -> Array:
        """The peer's answer to possible syndromes. It clears `converged` where it gives up."""

    def _prediction_bytes(self) -> int:
        return self.problem.detectors

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        syndromes, possible = self._screened(syndromes)
        observables = np.zeros((len(syndromes), self.problem.num_observables), np.uint8)
        with LOCK:
            try:
                found = self._observables(syndromes, possible)
            except (ValueError, RuntimeError) as error:
                raise InputError(f"the peer failed: {error}") from None
        observables[:, : found.shape[1]] = found
        iterations = np.zeros(len(syndromes), np.int32)
        return Prediction(observables, possible, iterations, gap_by_effort(possible, iterations))


def _by_sides(problem: Problem) -> stim.DetectorErrorModel:
    factored = problem.factored
    heaviest = factored.components[:, : problem.detectors].getnnz(axis=1).max(initial=0)
    if heaviest > 2:
        raise InputError(
            f"matching needs errors that split into parts of at most 2 detectors, "
            f"and {problem} has a part of {heaviest}"
        )
    if (problem.fault_priors > 0.5).any():
        raise InputError("it needs ^ signs in a model that has probabilities above 1/2")
    chances = factored.merged.chances(problem.fault_priors)
    return stim_models.assemble_parts(
        factored.components, problem.detectors, factored.parts, chances
    )


def decomposed_model(problem: Problem, prefer_sides: bool = False) -> stim.DetectorErrorModel:
    """The problem with each error in parts of at most two detectors.

    The parts are Stim's or nbp's sides, whichever there are. Stim leaves a Y error whole if it has
    one detector on each side. That hides it from correlated matching, which should `prefer_sides`.
    """
    if prefer_sides:
        with suppress(InputError):
            if len(problem.factored.tied):
                return _by_sides(problem)
    dem = problem.decomposed_dem()
    return _by_sides(problem) if dem is None else dem
