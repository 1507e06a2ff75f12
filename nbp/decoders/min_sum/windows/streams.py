"""Runs shots through the sliding windows, either all at once or as their detectors are pushed."""

from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from nbp.circuits.windows import Window
from nbp.decoders.base import Prediction, Stream
from nbp.decoders.min_sum.windows.decoders import WindowDecoders
from nbp.errors import InputError
from nbp.kernels.parity import flipped_by
from nbp.values import Array, as_bits, as_probabilities, whole

# Takes a window and the model's priors for its errors. Returns per-shot probabilities of shape
# (shots, errors, 2), or None to use the model's priors.
PriorsFor = Callable[[Window, Array], Array | None]


class Progress:
    """The state of a batch of shots that is being decoded window by window.

    `sizes` holds a window's size and its step, both in detectors. `given` counts the detectors that
    have been fed so far, and `found` is the prediction from the windows decoded so far.
    """

    def __init__(
        self,
        decoders: WindowDecoders,
        sizes: tuple[int, int],
        shots: int,
        priors_for: PriorsFor,
        corrections: Array | None = None,
    ) -> None:
        self._decoders = decoders
        self._priors_for = priors_for
        self._corrections = corrections
        self._windows = decoders.windows(sizes)
        self._window = next(self._windows, None)
        # The detection events from the start of the current window on.
        self._events = np.zeros((shots, sizes[0]), np.uint8)
        self.given = 0
        self.found = Prediction(
            observables=np.zeros((shots, decoders.timeline.observables), np.uint8),
            converged=np.ones(shots, bool),
            iterations=np.zeros(shots, np.int32),
            gap=np.full(shots, np.inf, np.float32),
        )

    def feed(self, bits: Array) -> None:
        """Appends the next detectors' bits, and decodes each window that they complete."""
        while self._window is not None:
            filled = self.given - self._window.start
            room = self._window.shape.size - filled
            count = bits.shape[-1]
            if count < room:
                self._events[:, filled : filled + count] = bits
                self.given += count
                return
            self._events[:, filled : filled + room] = bits[..., :room]
            self.given += room
            bits = bits[..., room:]
            self._decode_window()

    def _decode_window(self) -> None:
        window = self._window
        assert window is not None
        size, step, _ = window.shape
        prepared = self._decoders.for_shape(window.shape)
        priors = self._priors_for(window, prepared.priors)
        result, gap = prepared.decoder.solve(np.ascontiguousarray(self._events[:, :size]), priors)
        flips = flipped_by(prepared.final_flips, result.corrections)
        self._events[:, : size - step] = self._events[:, step:size] ^ flips[:, step:size]
        found = self.found
        found.observables[:] ^= flips[:, size:]
        found.converged[:] &= result.converged
        found.iterations[:] += result.iterations
        np.minimum(found.gap, gap, out=found.gap)
        if self._corrections is not None:
            final = prepared.is_committed
            self._corrections[:, window.errors()[final]] = result.corrections[:, final]
        self._window = next(self._windows, None)


class _Given(NamedTuple):
    """The per-shot priors that came with one call of `push`, and the errors that they are for."""

    stop: int  # The first detector of each of these errors comes before this index.
    errors: Array
    priors: Array


class WindowStream(Stream):
    """A `Stream` over sliding windows. If `shots` is None, it has one shot and no shot axis."""

    def __init__(self, decoders: WindowDecoders, sizes: tuple[int, int], shots: int | None) -> None:
        self._axis = () if shots is None else (shots,)
        self._shots = shots or 1
        self._progress = Progress(decoders, sizes, self._shots, self._priors_for)
        self._detectors = decoders.timeline.detectors
        self._cursor = decoders.timeline.cursor()
        self._given: deque[_Given] = deque()
        # Build the decoders of the first two windows in advance, so that no push waits for them.
        # The later windows of a `repeat` block have the same shape as the second.
        for window in islice(decoders.windows(sizes), 2):
            decoders.for_shape(window.shape)

    def _priors_for(self, window: Window, usual: Array) -> Array | None:
        while self._given and self._given[0].stop <= window.start:
            self._given.popleft()
        if not self._given:
            return None
        own = window.errors()
        order = np.argsort(own)
        priors = np.tile(usual, (self._shots, 1))
        for _, errors, given in self._given:
            is_here = np.isin(errors, own)
            priors[:, order[own.searchsorted(errors[is_here], sorter=order)]] = given[:, is_here]
        return np.stack([1 - priors, priors], axis=2)

    def _require_room(self, count: int, what: str) -> None:
        if self._progress.given + count > self._detectors:
            raise InputError(
                f"{what}: the model has {self._detectors:,} detectors, "
                f"and these would make {self._progress.given + count:,}"
            )

    def errors_ahead(self, detectors: int) -> Array:
        count = whole(detectors, "detectors")
        self._require_room(count, "detectors")
        if not count:
            return np.zeros(0, int)
        return np.sort(self._cursor.window(self._progress.given, count, count).errors())

    def _take_priors(self, priors: Any, count: int) -> None:
        errors = self.errors_ahead(count)
        given = as_probabilities(priors, "priors")
        if given.shape != (*self._axis, len(errors)):
            raise InputError(
                f"priors: expected shape {(*self._axis, len(errors))}, for the errors that start "
                f"on these {count} detectors, got {given.shape}"
            )
        rows = given.reshape(self._shots, len(errors)).astype(np.float64)
        self._given.append(_Given(self._progress.given + count, errors, rows))

    def push(self, bits: Any, priors: Any = None) -> None:
        events = as_bits(bits, "bits")
        if events.shape[:-1] != self._axis:
            wanted = f"shape ({self._shots}, any)" if self._axis else "one shot's next detectors"
            raise InputError(f"bits: expected {wanted}, got shape {events.shape}")
        if not events.ndim:
            events = events[None]
        count = events.shape[-1]
        self._require_room(count, "bits")
        if priors is not None:
            self._take_priors(priors, count)
        self._progress.feed(events)

    def finish(self) -> Prediction:
        if self._progress.given < self._detectors:
            raise InputError(
                f"the model has {self._detectors:,} detectors, "
                f"and only {self._progress.given:,} have been pushed"
            )
        self._progress.feed(np.zeros((self._shots, 0), np.uint8))  # A model may have no detectors.
        shown = slice(None) if self._axis else 0
        found = vars(self._progress.found)
        return Prediction(**{name: rows[shown].copy() for name, rows in found.items()})
