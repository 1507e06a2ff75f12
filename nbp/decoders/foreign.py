"""Puts a user's function, or any `sinter.Decoder`, behind nbp's `Decoder` interface."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import stim

from nbp.algebra import gf2
from nbp.decoders.base import Decoder, Prediction, checked_output, gap_from_iterations
from nbp.decoders.observable import ObservableDecoder
from nbp.decoders.peers import decomposed_model
from nbp.errors import InputError
from nbp.kernels.parity import flipped_by
from nbp.problem import Problem
from nbp.values import Array


def name_of(thing: Any) -> str:
    """Returns what messages and tables call a user's function, class or object."""
    thing = getattr(thing, "func", thing)  # A functools.partial has no name of its own.
    return str(getattr(thing, "__name__", type(thing).__name__))


def is_sinter_decoder(thing: Any) -> bool:
    methods = ("compile_decoder_for_dem", "decode_via_files")
    return not isinstance(thing, type) and any(hasattr(thing, name) for name in methods)


def _prediction(observables: Array, converged: Array) -> Prediction:
    iterations = np.zeros(len(observables), np.int32)
    return Prediction(
        observables, converged, iterations, gap_from_iterations(converged, iterations)
    )


class _CodeFunction(Decoder):
    """A function from a code's syndromes to corrections."""

    def __init__(self, problem: Problem, function: Callable[[Array], Any]) -> None:
        self.problem = problem
        self.thread_safe = bool(getattr(function, "thread_safe", False))
        self._function = function

    def correct(self, syndromes: Array) -> Any:
        return self._function(syndromes)

    def _output_name(self) -> str:
        return name_of(self._function)


class _CircuitFunction(ObservableDecoder):
    """A function from a circuit's detection events to errors, or to the observables' flips."""

    def __init__(self, problem: Problem, function: Callable[[Array], Any]) -> None:
        self.problem = problem
        self.thread_safe = bool(getattr(function, "thread_safe", False))
        self._function = function

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        problem = self.problem
        widths = {problem.num_observables: "observable", problem.width: "error of the model"}
        output = self._function(syndromes.copy())
        bits = checked_output(output, len(syndromes), widths, name_of(self._function))
        if bits.shape[1] != problem.width:
            return _prediction(bits, np.ones(len(bits), bool))
        converged = (flipped_by(problem.bit_detectors, bits) == syndromes).all(axis=1)
        return _prediction(flipped_by(problem.bit_observables, bits), converged)


class _FromSinter(ObservableDecoder):
    """Wraps a `sinter.Decoder`, and gives it a decomposed model if possible, as sinter does."""

    def __init__(self, problem: Problem, decoder: Any) -> None:
        self.problem = problem
        self._decoder = decoder
        _ = self._compiled

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_compiled"}

    @cached_property
    def _dem(self) -> stim.DetectorErrorModel:
        if self.problem.is_binary:
            return self.problem.decomposed_dem() or self.problem.dem
        with suppress(InputError):
            return decomposed_model(self.problem)
        return self.problem.dem

    @cached_property
    def _compiled(self) -> Any:
        """The compiled decoder, or None for a decoder that works only through files."""
        if hasattr(self._decoder, "compile_decoder_for_dem"):
            with suppress(NotImplementedError):
                return self._decoder.compile_decoder_for_dem(dem=self._dem)
        return None

    def _through_files(self, events: Array) -> Array:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            self._dem.to_file(folder / "model.dem")
            (folder / "events.b8").write_bytes(events.tobytes())
            self._decoder.decode_via_files(
                num_shots=len(events),
                num_dets=self.problem.detectors,
                num_obs=self.problem.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "flips.b8",
                tmp_dir=folder,
            )
            flips = np.fromfile(folder / "flips.b8", np.uint8)
        return flips if flips.size % len(events) else flips.reshape(len(events), -1)

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        events = np.packbits(syndromes, axis=1, bitorder="little")
        if self._compiled is None:
            packed = self._through_files(events)
        else:
            packed = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        packed = np.asarray(packed)
        count = self.problem.num_observables
        expected = (len(events), (count + 7) // 8)
        if packed.shape != expected or packed.dtype != np.uint8:
            raise InputError(
                f"{name_of(self._decoder)} must return bit-packed observables, uint8 of shape "
                f"{expected} without sinter's discard byte, "
                f"got {packed.dtype} of shape {packed.shape}"
            )
        flips = np.unpackbits(packed, axis=1, count=count, bitorder="little")
        return _prediction(flips, np.ones(len(flips), bool))


def as_decoder(thing: Any, problem: Problem) -> Decoder:
    """Returns a `Decoder`, a `sinter.Decoder` or a function as a decoder for `problem`."""
    if isinstance(thing, Decoder):
        problem.require_decodable_by(thing.problem)
        if problem.is_binary or gf2.equal(problem.code.logicals, thing.problem.code.logicals):
            return thing
        # The decoder's code has other logical operators, so only its corrections are used.
        return _CodeFunction(problem, thing.decode_batch)
    if is_sinter_decoder(thing):
        return _FromSinter(problem, thing)
    if callable(thing):
        return (_CircuitFunction if problem.is_binary else _CodeFunction)(problem, thing)
    raise InputError(
        "expected an nbp.Decoder, a sinter.Decoder, or a function from syndromes to corrections, "
        f"got {type(thing).__name__}"
    )
