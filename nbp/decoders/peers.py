"""Base classes and model conversions for *peers*, the decoders of other packages."""

import threading
from abc import abstractmethod
from contextlib import suppress

import numpy as np
import stim

from nbp.algebra import gf2
from nbp.circuits import stim_models
from nbp.decoders.base import Decoder, Prediction, gap_from_iterations
from nbp.decoders.observable import ObservableDecoder
from nbp.errors import InputError
from nbp.kernels.parity import flipped_by
from nbp.problem import Problem
from nbp.values import Array, Sparse

LOCK = threading.Lock()  # The peers' objects hold the state of the shot they are decoding.
NEVER = 1e-15  # Replaces 1 − p for an error with p = 1, so that no peer gets a probability of 0.


class Peer(Decoder):
    """Another package's decoder.

    Peers may crash on a syndrome that no error can produce, so such syndromes are never passed on.
    The package's own objects cannot be pickled, so they are built again after unpickling.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._relations = gf2.relations(problem.bit_detectors.T).T.tocsr()

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_native")}

    def _screened(self, syndromes: Array) -> tuple[Array, Array]:
        """Returns the syndromes with impossible ones zeroed, and flags for the possible ones."""
        possible = np.asarray(~flipped_by(self._relations, syndromes).any(axis=1))
        if not possible.all():
            syndromes = syndromes * possible[:, None]
        return syndromes, possible


class Predictor(Peer, ObservableDecoder):
    """A peer that only predicts observables. For a correction, OSD finds an error of that class.

    Most peers go wrong on probabilities above 1/2. So each such error is assumed to have happened,
    and its flips are removed from the syndrome. The peer decodes the rest on the `peer_model`, in
    which that error has probability 1 − p. A subclass whose peer gets the original probabilities
    sets `_assumes_likely` to False.
    """

    _assumes_likely = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        likely = (problem.fault_priors[None] > 0.5) & self._assumes_likely
        self._likely_flips = flipped_by(problem.symptoms, likely.astype(np.uint8))

    @abstractmethod
    def _observables(self, syndromes: Array, converged: Array) -> Array:
        """Returns the peer's predicted observables. Clears `converged` where the peer gives up."""

    def _prediction_bytes(self) -> int:
        return self.problem.detectors

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        syndromes, possible = self._screened(syndromes)
        events, flips = np.split(self._likely_flips, [self.problem.detectors], axis=1)
        if events.any():
            syndromes = syndromes ^ events
        observables = np.zeros((len(syndromes), self.problem.num_observables), np.uint8)
        with LOCK:
            try:
                found = self._observables(syndromes, possible)
            except (ValueError, RuntimeError) as error:
                raise InputError(f"the external decoder failed: {error}") from None
        observables[:, : found.shape[1]] = found
        observables ^= flips
        iterations = np.zeros(len(syndromes), np.int32)
        return Prediction(
            observables, possible, iterations, gap_from_iterations(possible, iterations)
        )


def _targets(parts: Sparse, detectors: int) -> list[stim.DemTarget]:
    """Returns an error's targets. A part with no detector is merged into one that has some."""
    rows = [set(columns.tolist()) for columns in np.split(parts.indices, parts.indptr[1:-1])]
    seen = [row for row in rows if min(row, default=detectors) < detectors]
    for row in [row for row in rows if min(row, default=detectors) >= detectors]:
        seen[0] ^= row
    names = [
        [f"D{column}" if column < detectors else f"L{column - detectors}" for column in sorted(row)]
        for row in seen
    ]
    return [stim.DemTarget(name) for name in " ^ ".join(map(" ".join, names)).split()]


def peer_model(
    dem: stim.DetectorErrorModel, likeliest_last: bool = False
) -> stim.DetectorErrorModel:
    """Returns the model in the form that every `Predictor` can decode.

    A probability p above 1/2 becomes 1 − p. Errors that flip no detector are left out, since no
    decoder can find them and Tesseract prints a warning about them to standard output.

    If the model has to be changed, its errors are also sorted by probability, with the likeliest
    first unless `likeliest_last` is set. The order matters for errors with the same detectors:
    PyMatching keeps the observables of the first of them, and belief matching those of the last.
    """
    errors = stim_models.flatten(dem)
    detectors = dem.num_detectors
    is_detected = errors.symptoms[:, :detectors].getnnz(axis=1) > 0
    has_blind_part = np.zeros(len(is_detected), bool)
    has_blind_part[errors.part_error[errors.parts[:, :detectors].getnnz(axis=1) == 0]] = True
    if is_detected.all() and not has_blind_part.any() and (errors.priors <= 0.5).all():
        return dem
    priors = np.where(errors.priors > 0.5, np.maximum(1 - errors.priors, NEVER), errors.priors)
    result = stim.DetectorErrorModel()
    steps = []
    for step in dem.flattened():
        if step.type == "error":
            steps.append(step)
        else:
            result.append(step)
    for number in np.argsort(priors if likeliest_last else -priors, kind="stable").tolist():
        if is_detected[number]:
            targets = steps[number].targets_copy()
            if has_blind_part[number]:
                targets = _targets(errors.parts[errors.part_error == number], detectors)
            result.append("error", float(priors[number]), targets)
    if result.num_detectors < detectors:
        result += stim.DetectorErrorModel(f"detector D{detectors - 1}")
    if result.num_observables < dem.num_observables:
        result += stim.DetectorErrorModel(f"logical_observable L{dem.num_observables - 1}")
    return result


def _split_by_sector(problem: Problem) -> stim.DetectorErrorModel:
    factored = problem.factored
    max_weight = factored.components[:, : problem.detectors].getnnz(axis=1).max(initial=0)
    if max_weight > 2:
        raise InputError(
            f"matching needs errors that split into parts of at most 2 detectors, "
            f"and {problem} has a part of {max_weight}"
        )
    probabilities = factored.merged.chances(problem.fault_priors)
    return stim_models.assemble_parts(
        factored.components, problem.detectors, factored.parts, probabilities
    )


def decomposed_model(
    problem: Problem, prefer_sectors: bool = False, likeliest_last: bool = False
) -> stim.DetectorErrorModel:
    """Returns the `peer_model` of the problem, with each error in parts of at most two detectors.

    It uses Stim's decomposition if there is one, and otherwise nbp's split into X and Z sectors.
    Stim does not split a Y error that has one detector in each sector, which hides that correlation
    from correlated matching. So correlated matching sets `prefer_sectors`, which tries nbp's split
    first.
    """
    if prefer_sectors:
        with suppress(InputError):
            if len(problem.factored.tied):
                return peer_model(_split_by_sector(problem), likeliest_last)
    dem = problem.decomposed_dem()
    return peer_model(_split_by_sector(problem) if dem is None else dem, likeliest_last)
