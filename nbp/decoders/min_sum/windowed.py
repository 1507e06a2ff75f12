"""Decoding a long model in sliding windows (Dennis et al., 2002).

Each window is decoded alone. The errors in its first rounds are then committed, and the detectors
that they flip are toggled in the syndrome of the next window.
"""

from functools import cached_property

import numpy as np

from nbp.circuits.windows import Window
from nbp.decoders.base import Decoder, DecodeResult, Prediction, Stream
from nbp.decoders.min_sum.heralded import HeraldedDecoder
from nbp.decoders.min_sum.layered import EngineFor, LayeredDecoder
from nbp.decoders.min_sum.options import Options
from nbp.decoders.min_sum.streams import Progress, WindowStream
from nbp.decoders.min_sum.window_decoders import WindowDecoders
from nbp.problem import Problem
from nbp.values import Array, whole


class _Streaming(Decoder):
    _engine_for: EngineFor
    _options: Options

    @cached_property
    def _windows(self) -> WindowDecoders:
        return WindowDecoders(self.problem.model, self._engine_for, self._options)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_windows"}

    def _stream(self, buffer: int | None, commit: int | None, shots: int | None) -> Stream:
        buffer = None if buffer is None else whole(buffer, "buffer", 1)
        commit = None if commit is None else whole(commit, "commit", 1)
        shots = None if shots is None else whole(shots, "shots", 1)
        return WindowStream(self._windows, self._windows.sizes(buffer, commit), shots)


class _Whole(_Streaming, LayeredDecoder):
    """Decodes a batch without windows, and uses sliding windows only for a stream."""


class _WholeHeralded(_Streaming, HeraldedDecoder):
    """Like `_Whole`, for a problem with heralded erasures."""


class _Windowed(_Streaming):
    thread_safe = True
    _takes_priors = True
    _min_chunk = 16

    def __init__(self, problem: Problem, engine_for: EngineFor, options: Options) -> None:
        self.problem = problem
        self._engine_for = engine_for
        self._options = options
        self._sizes = self._windows.sizes()
        first = self._windows.for_shape(next(self._windows.timeline.windows(*self._sizes)).shape)
        self._window_errors = len(first.is_final)

    def _prediction_bytes(self) -> int:
        return (self.problem.detectors + self._window_errors) // 16  # Each call has a fixed cost.

    def _run(self, events: Array, priors: Array | None, corrections: Array | None) -> Prediction:
        def priors_for(window: Window, _: Array) -> Array | None:
            return None if priors is None else priors[:, window.errors()]

        progress = Progress(self._windows, self._sizes, len(events), priors_for, corrections)
        progress.feed(events)
        return progress.found

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        return self._run(syndromes, priors, None)

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        corrections = np.zeros((len(syndromes), self.problem.width), np.uint8)
        found = self._run(syndromes, priors, corrections)
        return DecodeResult(corrections, found.converged, found.iterations)


def layered_decoder(problem: Problem, engine_for: EngineFor, options: Options) -> Decoder:
    """Returns the decoder around a min-sum engine. A long problem gets sliding windows."""
    if problem.is_long:
        return _Windowed(problem, engine_for, options)
    heralds = options.heralds(problem)
    decoder: _Streaming
    if heralds is None:
        decoder = _Whole(problem, engine_for)
    else:
        decoder = _WholeHeralded(problem, heralds, engine_for)
    decoder._engine_for = engine_for
    decoder._options = options
    return decoder
