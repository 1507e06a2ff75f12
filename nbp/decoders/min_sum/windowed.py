"""Decoding a long model in sliding windows (Dennis et al., 2002).

Each window is decoded alone. The errors at its start are then final, and their flips are taken out
of the detectors that the next window sees.
"""

import threading
import warnings
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nbp.circuits.error_model import ErrorModel
from nbp.circuits.windows import Contents, Shape, Timeline, timeline_of
from nbp.decoders.base import Decoder, DecodeResult, Prediction, Stream
from nbp.decoders.min_sum.heralded import HeraldedDecoder
from nbp.decoders.min_sum.layered import EngineFor, LayeredDecoder
from nbp.decoders.min_sum.options import Options
from nbp.errors import InputError
from nbp.graph.lookahead import needed_rounds
from nbp.kernels.parity import flipped_by
from nbp.problem import ModelProblem, Problem
from nbp.values import Array, Sparse, as_bits, whole

T = TypeVar("T")
SHORT_BUFFER = 0.75  # Of the rounds that are needed.
MOST_SHAPES = 256  # Whose decoders are kept.


class _Prepared(NamedTuple):
    decoder: LayeredDecoder | HeraldedDecoder
    is_final: Array
    final_flips: Sparse  # (errors, detectors + observables); the other errors flip nothing.


def _remembered(known: dict[Any, T], key: Hashable, make: Callable[[], T]) -> T:
    if key not in known:
        if len(known) == MOST_SHAPES:
            del known[next(iter(known))]
        known[key] = make()
    return known[key]


class _Decoders:
    """A decoder for each distinct window of a model, made when it is first needed."""

    def __init__(self, model: ErrorModel, engine_for: EngineFor, options: Options) -> None:
        self.timeline: Timeline = timeline_of(model)
        self._name = model.name
        self._dem = model.dem
        self._engine_for = engine_for
        self._options = options
        self._by_shape: dict[Shape, _Prepared] = {}
        self._by_contents: dict[bytes, _Prepared] = {}
        self._lock = threading.Lock()

    def _new(self, contents: Contents) -> _Prepared:
        problem = ModelProblem(contents.model(self._name))
        flips = problem.symptoms.multiply(contents.is_final[:, None]).tocsr()
        flips.eliminate_zeros()
        heralds = self._options.heralds(problem)
        if heralds is None:
            return _Prepared(LayeredDecoder(problem, self._engine_for), contents.is_final, flips)
        decoder = HeraldedDecoder(problem, heralds, self._engine_for)
        return _Prepared(decoder, contents.is_final, flips)

    @cached_property
    def _needed_buffer(self) -> int:
        """The rounds to look ahead that keep the distance, or all that there are."""
        timeline = self.timeline
        needed = needed_rounds(self._dem, timeline.round)
        return int(np.ceil(min(needed, timeline.detectors / timeline.round)))

    def sizes(self, buffer: int | None = None, commit: int | None = None) -> tuple[int, int]:
        """A window's size and step in detectors. It warns if distance or bounded memory is lost."""
        timeline = self.timeline
        needed = self._needed_buffer
        is_widened = buffer is None and self._options.preset != "one_pass"
        buffer = buffer or max(timeline.usual_buffer, needed if is_widened else 0)
        size, step = timeline.sizes(buffer, commit)
        if size < timeline.detectors and buffer < SHORT_BUFFER * needed:
            warnings.warn(
                f"windows with buffer={buffer} lose distance on {self._name}: its logical errors "
                f"weigh as much as {needed} rounds of misread checks, so it needs buffer={needed}",
                stacklevel=4,
            )
        if is_widened and size >= timeline.detectors > 2 * timeline.sizes(None, commit)[0]:
            warnings.warn(
                f"a logical error of {self._name} runs through time, so the whole record is held "
                "and decoded at once; a stream's buffer= bounds the memory, and loses distance",
                stacklevel=4,
            )
        return min(size, timeline.detectors), step

    def for_shape(self, shape: Shape) -> _Prepared:
        def by_contents() -> _Prepared:
            contents = self.timeline.contents(shape)
            return _remembered(self._by_contents, contents.digest(), lambda: self._new(contents))

        with self._lock:
            return _remembered(self._by_shape, shape, by_contents)


class _Progress:
    """Some shots on their way through the windows."""

    def __init__(
        self,
        decoders: _Decoders,
        sizes: tuple[int, int],
        shots: int,
        priors: Array | None = None,
        corrections: Array | None = None,
    ) -> None:
        self._decoders = decoders
        self._priors = priors
        self._corrections = corrections
        self._windows = decoders.timeline.windows(*sizes)
        self._window = next(self._windows, None)
        self._events = np.zeros((shots, sizes[0]), np.uint8)  # From the window's start on.
        self.given = 0
        self.found = Prediction(
            observables=np.zeros((shots, decoders.timeline.observables), np.uint8),
            converged=np.ones(shots, bool),
            iterations=np.zeros(shots, np.int32),
            gap=np.full(shots, np.inf, np.float32),
        )

    def feed(self, bits: Array) -> None:
        """Take the next (shots, any) detectors, and decode each window that they complete."""
        while self._window is not None:
            filled = self.given - self._window.start
            taken = min(self._window.shape.size - filled, bits.shape[1])
            self._events[:, filled : filled + taken] = bits[:, :taken]
            self.given += taken
            bits = bits[:, taken:]
            if filled + taken < self._window.shape.size:
                return
            self._decode_window()

    def _decode_window(self) -> None:
        window = self._window
        assert window is not None
        size, step, _ = window.shape
        prepared = self._decoders.for_shape(window.shape)
        priors = None if self._priors is None else self._priors[:, window.errors()]
        result, gap = prepared.decoder.solve(np.ascontiguousarray(self._events[:, :size]), priors)
        flips = flipped_by(prepared.final_flips, result.corrections)
        self._events[:, : size - step] = self._events[:, step:size] ^ flips[:, step:size]
        found = self.found
        found.observables[:] ^= flips[:, size:]
        found.converged[:] &= result.converged
        found.iterations[:] += result.iterations
        np.minimum(found.gap, gap, out=found.gap)
        if self._corrections is not None:
            final = prepared.is_final
            self._corrections[:, window.errors()[final]] = result.corrections[:, final]
        self._window = next(self._windows, None)


class _WindowStream(Stream):
    def __init__(self, decoders: _Decoders, sizes: tuple[int, int]) -> None:
        self._progress = _Progress(decoders, sizes, 1)
        self._detectors = decoders.timeline.detectors

    def push(self, bits: Any) -> None:
        events = as_bits(bits, "bits")
        if events.ndim > 1:
            raise InputError(f"bits: expected one shot's next detectors, got shape {events.shape}")
        if self._progress.given + events.size > self._detectors:
            raise InputError(
                f"bits: the model has {self._detectors:,} detectors, "
                f"and these would make {self._progress.given + events.size:,}"
            )
        self._progress.feed(events.reshape(1, -1))

    def finish(self) -> Prediction:
        if self._progress.given < self._detectors:
            raise InputError(
                f"the model has {self._detectors:,} detectors, "
                f"and only {self._progress.given:,} have been pushed"
            )
        self._progress.feed(np.zeros((1, 0), np.uint8))  # A model may have no detectors.
        return Prediction(
            **{name: rows[0].copy() for name, rows in vars(self._progress.found).items()}
        )


class _Streaming(Decoder):
    _engine_for: EngineFor
    _options: Options

    @cached_property
    def _windows(self) -> _Decoders:
        return _Decoders(self.problem.model, self._engine_for, self._options)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_windows"}

    def _stream(self, buffer: int | None, commit: int | None) -> Stream:
        buffer = None if buffer is None else whole(buffer, "buffer", 1)
        commit = None if commit is None else whole(commit, "commit", 1)
        return _WindowStream(self._windows, self._windows.sizes(buffer, commit))


class _Whole(_Streaming, LayeredDecoder):
    """It takes a batch in one piece, and uses windows only for a stream."""


class _WholeHeralded(_Streaming, HeraldedDecoder):
    """Likewise."""


class _Windowed(_Streaming):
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
        progress = _Progress(self._windows, self._sizes, len(events), priors, corrections)
        progress.feed(events)
        return progress.found

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        return self._run(syndromes, priors, None)

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        corrections = np.zeros((len(syndromes), self.problem.width), np.uint8)
        found = self._run(syndromes, priors, corrections)
        return DecodeResult(corrections, found.converged, found.iterations)


def layered_decoder(problem: Problem, engine_for: EngineFor, options: Options) -> Decoder:
    """The decoder of the min-sum engine, in windows if the problem is long."""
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
