"""The public face of circuit_bp, which decodes a model whole or in sliding windows.

Each window is decoded alone. The errors in its first rounds are then committed, and the detectors
that they flip are toggled in the syndrome of the next window. A stream always uses windows, and a
batch uses them if the model is long.
"""

from functools import cached_property

import numpy as np

from nbp.circuits.windows import Window
from nbp.decoders.base import Decoder, DecodeResult, Prediction, Stream
from nbp.decoders.min_sum.decoder import EngineFor, MinSumDecoder
from nbp.decoders.min_sum.heralded import HeraldedDecoder, decoder_of_whole_model
from nbp.decoders.min_sum.options import Options
from nbp.decoders.min_sum.windows.decoders import WindowDecoders
from nbp.decoders.min_sum.windows.streams import Progress, WindowStream
from nbp.problem import Problem
from nbp.values import Array, whole

MIN_WINDOWED_CHUNK = 16  # The fewest shots that a thread decodes at once in sliding windows.


class CircuitDecoder(Decoder):
    """Decodes a model whole or in sliding windows, with engines that `engine_for` builds.

    Attributes:
        unwindowed: The decoder of the whole model, or None if the model is too long for one.
    """

    thread_safe = True
    _takes_priors = True

    def __init__(self, problem: Problem, engine_for: EngineFor, options: Options) -> None:
        self.problem = problem
        self._engine_for = engine_for
        self._options = options
        self.unwindowed: MinSumDecoder | HeraldedDecoder | None = None
        if problem.is_long:
            self._sizes = self._windows.sizes()
            first = next(self._windows.timeline.windows(*self._sizes))
            self._window_errors = len(self._windows.for_shape(first.shape).is_committed)
            self._min_chunk = MIN_WINDOWED_CHUNK
        else:
            self.unwindowed = decoder_of_whole_model(problem, engine_for, options)
            self._min_chunk = self.unwindowed._min_chunk

    @cached_property
    def _windows(self) -> WindowDecoders:
        return WindowDecoders(self.problem.model, self._engine_for, self._options)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_windows"}

    def _prediction_bytes(self) -> int:
        if self.unwindowed is not None:
            return self.unwindowed._prediction_bytes()
        # This understates the bytes, so that chunks are large: each window has a fixed overhead.
        return (self.problem.detectors + self._window_errors) // 16

    def _in_windows(
        self, events: Array, priors: Array | None, corrections: Array | None
    ) -> Prediction:
        def priors_for(window: Window, _: Array) -> Array | None:
            return None if priors is None else priors[:, window.errors()]

        progress = Progress(self._windows, self._sizes, len(events), priors_for, corrections)
        progress.feed(events)
        return progress.found

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        if self.unwindowed is not None:
            return self.unwindowed._predict(syndromes, priors)
        return self._in_windows(syndromes, priors, None)

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        if self.unwindowed is not None:
            return self.unwindowed._decode(syndromes, priors)
        corrections = np.zeros((len(syndromes), self.problem.width), np.uint8)
        found = self._in_windows(syndromes, priors, corrections)
        return DecodeResult(corrections, found.converged, found.iterations)

    def _stream(self, buffer: int | None, commit: int | None, shots: int | None) -> Stream:
        buffer = None if buffer is None else whole(buffer, "buffer", 1)
        commit = None if commit is None else whole(commit, "commit", 1)
        shots = None if shots is None else whole(shots, "shots", 1)
        return WindowStream(self._windows, self._windows.sizes(buffer, commit), shots)
