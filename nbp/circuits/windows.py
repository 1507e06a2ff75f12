"""Splits a long detector error model into overlapping time windows, for sliding-window decoding.

A window is a range of detectors, with the errors whose first detector lies in that range. Detectors
past the window's end are removed from those errors, which makes the end an open boundary. The
`repeat` blocks that advance in time are never unrolled.
"""

import hashlib
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, groupby
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp
import stim

from nbp.algebra import gf2
from nbp.circuits import stim_models
from nbp.circuits.error_model import ErrorModel
from nbp.values import Array, Sparse

LONG_DETECTORS = 12_000  # A model with more detectors or errors than these may need windows.
LONG_ERRORS = 1_000_000
# The default step from one window to the next is at least this many detectors.
FEWEST_DETECTORS = 32


class _Run:
    """A sequence of instructions between `repeat` blocks, as a flattened model.

    Detectors are numbered from the start of the run. For each error, `first` is its first detector,
    and `spans` is the index of its last detector minus that of its first. `order` sorts the errors
    by their first detector.
    """

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.errors = stim_models.flatten(dem)
        self.detectors: int = dem.num_detectors
        self.count: int = dem.num_errors
        self.shift = _shift(dem)
        checks = self.errors.symptoms[:, : self.detectors]
        self.weights = checks.getnnz(axis=1)
        padded = np.append(checks.indices, 0)
        self.first = np.where(self.weights > 0, padded[checks.indptr[:-1]], 0)
        self.spans = np.where(self.weights > 0, padded[checks.indptr[1:] - 1], 0) - self.first
        self.order = np.argsort(self.first, kind="stable")
        self._sorted_first = self.first[self.order]
        self.last_start = int(self.first.max(initial=0))

    def starting(self, start: int, stop: int) -> tuple[int, int]:
        """Returns the bounds in `order` of the errors whose first detector is in [start, stop)."""
        low, high = self._sorted_first.searchsorted([start, stop]).tolist()
        return low, high


class _Loop(NamedTuple):
    body: Sequence["_Run | _Loop"]
    repeats: int
    errors: int  # `errors` and the detector `shift` are those of one repetition of the body.
    shift: int


def _shift(dem: stim.DetectorErrorModel) -> int:
    total = 0
    for step in dem:
        if step.type == "repeat":
            total += step.repeat_count * _shift(step.body_copy())
        elif step.type == "shift_detectors":
            total += step.targets_copy()[0]
    return total


def _outline(dem: stim.DetectorErrorModel) -> list[_Run | _Loop]:
    # A block that shifts no detector does not advance in time, so it is unrolled as part of a run.
    advances = [step.type == "repeat" and _shift(step.body_copy()) > 0 for step in dem]
    parts: list[_Run | _Loop] = []
    for is_loop, group in groupby(range(len(dem)), advances.__getitem__):
        indices = list(group)
        if not is_loop:
            parts.append(_Run(dem[indices[0] : indices[-1] + 1]))
            continue
        for index in indices:
            body = dem[index].body_copy()
            parts.append(
                _Loop(_outline(body), dem[index].repeat_count, body.num_errors, _shift(body))
            )
    return parts


class _Placed(NamedTuple):
    """One occurrence of a run, with its detector offset and error offset in the whole model."""

    run: _Run
    detector: int
    error: int


def _placed(parts: Sequence[_Run | _Loop], detector: int, error: int) -> Iterator[_Placed]:
    for part in parts:
        if isinstance(part, _Run):
            if part.count:
                yield _Placed(part, detector, error)
            detector += part.shift
            error += part.count
            continue
        only = part.body[0] if len(part.body) == 1 else None
        for repetition in range(part.repeats if part.errors else 0):
            offsets = detector + repetition * part.shift, error + repetition * part.errors
            # The loop's body is usually a single run. Stream decoding spends its time here, so
            # that case avoids the recursive call.
            if isinstance(only, _Run):
                yield _Placed(only, *offsets)
            else:
                yield from _placed(part.body, *offsets)
        detector += part.repeats * part.shift
        error += part.repeats * part.errors


def _all(parts: Sequence[_Run | _Loop]) -> Iterator[_Run | _Loop]:
    for part in parts:
        yield part
        if isinstance(part, _Loop):
            yield from _all(part.body)


class _Cut(NamedTuple):
    """The errors of a run that belong to a window, which are `run.order[low:high]`."""

    run: _Run
    offset: int  # The index of the run's detector 0, relative to the start of the window.
    low: int
    high: int

    @property
    def rows(self) -> Array:
        return self.run.order[self.low : self.high]


class Shape(NamedTuple):
    """Everything that determines a window's error model, apart from its position in time.

    The windows inside a `repeat` block have the same shape.
    """

    size: int  # The number of detectors in the window.
    # The number of detectors in the commit region, at the start of the window. An error is
    # committed ("final") in this window if its first detector lies in that region.
    step: int
    cuts: tuple[_Cut, ...]


@dataclass(frozen=True)
class Window:
    start: int
    shape: Shape
    # For each cut, the index of its run's first error in the whole model.
    first_errors: Sequence[int]

    def errors(self) -> Array:
        """Returns the index in the whole model of each error of the window."""
        pairs = zip(self.first_errors, self.shape.cuts, strict=True)
        return np.concatenate([np.zeros(0, int), *(first + cut.rows for first, cut in pairs)])


class Cursor:
    """Moves forward in time through a model, and selects the errors of each window."""

    def __init__(self, parts: Sequence[_Run | _Loop], detectors: int) -> None:
        self._detectors = detectors
        self._coming = _placed(parts, 0, 0)
        self._ahead = next(self._coming, None)
        self._active: deque[_Placed] = deque()

    def window(self, start: int, size: int, step: int) -> Window:
        """Returns the window of `size` detectors that begins at the detector `start`.

        `start` must never decrease from one call to the next. The last window has no open boundary,
        and commits all of its errors.
        """
        is_last = start + size >= self._detectors
        stop = self._detectors if is_last else start + size
        active = self._active
        while self._ahead is not None and (self._ahead.detector < stop or is_last):
            active.append(self._ahead)
            self._ahead = next(self._coming, None)
        while active and active[0].detector + active[0].run.last_start < start:
            active.popleft()
        cuts = []
        firsts = []
        for run, detector, error in active:
            is_inside = start <= detector and detector + run.last_start < stop
            low, high = (
                (0, run.count) if is_inside else run.starting(start - detector, stop - detector)
            )
            high = run.count if is_last else high
            if high > low:
                cuts.append(_Cut(run, detector - start, low, high))
                firsts.append(error)
        shape = Shape(stop - start, stop - start if is_last else step, tuple(cuts))
        return Window(start, shape, firsts)


class Contents(NamedTuple):
    """The errors of one window, as matrices.

    A *part* is one piece of a decomposed error. Stim separates an error's parts with ^.
    """

    parts: Sparse  # (parts, detectors + observables): what each part of an error flips.
    errors: Sparse  # (errors, parts): the parts that each error is decomposed into.
    priors: Array
    is_final: Array  # Whether each error is committed in this window.
    size: int

    def digest(self) -> bytes:
        arrays = self.parts.indptr, self.parts.indices, self.errors.indptr, self.errors.indices
        content = b"".join(array.tobytes() for array in (*arrays, self.priors, self.is_final))
        return hashlib.sha256(content + repr(self.parts.shape).encode()).digest()

    def model(self, name: str) -> ErrorModel:
        dem = stim_models.assemble_parts(self.parts, self.size, self.errors, self.priors)
        return ErrorModel(dem, name=name)


def round_size(spans: Array) -> int:
    """Returns an estimate of the number of detectors in one round.

    `spans` holds the index of each error's last detector minus that of its first. A measurement
    error flips the same check's detector in two consecutive rounds, so the size of a round is the
    most common of the long spans.
    """
    return max(int(np.bincount(spans[2 * spans >= spans.max()]).argmax()), 1)


class Timeline:
    """The time structure of a model, from which its windows are cut.

    `round` is the number of detectors per round, and `reach` is the length of the longest range of
    detectors that one error spans. `usual_buffer` is the default number of buffer rounds.
    """

    def __init__(self, model: ErrorModel) -> None:
        self.detectors = model.num_detectors
        self.observables = model.num_observables
        self._parts = _outline(model.dem)
        runs = [part for part in _all(self._parts) if isinstance(part, _Run)]
        spans = np.concatenate([[0], *(run.spans for run in runs)])
        self.reach = int(spans.max()) + 1
        self.round = round_size(spans)
        # The buffer should have about d rounds. The distance d is estimated from the number of
        # detectors per round.
        self.usual_buffer = int(np.ceil(np.sqrt(self.round))) + 3
        # If no error flips more than two detectors, the model may be of a repetition code, whose
        # distance is the number of detectors per round plus one.
        if all(run.weights.max(initial=0) <= 2 for run in runs):
            self.usual_buffer = max(self.usual_buffer, min(self.round + 1, 25))
        loops = [part for part in _all(self._parts) if isinstance(part, _Loop)]
        self.errors_a_round = max(model.num_errors * self.round // max(self.detectors, 1), 1)
        self._period = max(loops, key=lambda loop: loop.repeats).shift if loops else 1

    def sizes(
        self, buffer: int | None = None, commit: int | None = None, least_commit: int = 0
    ) -> tuple[int, int]:
        """Returns the size of a window and the step between windows, both in detectors.

        The arguments are in rounds: `commit` is the length of the commit region, and `buffer` is
        the length of the look-ahead after it. `least_commit` is a lower bound on the default commit
        region.
        """
        buffer = buffer or self.usual_buffer
        default_step = max(buffer * self.round, least_commit * self.round, FEWEST_DETECTORS)
        step = commit * self.round if commit else default_step
        if not commit and self._period <= 2 * step:
            step = self._period * -(-step // self._period)
        return step + max(buffer * self.round, self.reach), step

    def cursor(self) -> Cursor:
        return Cursor(self._parts, self.detectors)

    def windows(self, size: int, step: int) -> Iterator[Window]:
        cursor = self.cursor()
        for start in count(0, step):
            yield cursor.window(start, size, step)
            if start + size >= self.detectors:
                return

    def _moved(self, cut: _Cut, parts: Sparse, size: int) -> Sparse:
        """Returns the parts of a run's errors, with their columns renumbered for the window.

        A part is one ^-separated piece of an error. A part that extends past the end of the window
        is truncated: it loses the detectors past the end, and all of its observables.

        A truncated part is dropped altogether if it had an observable and still has two or more
        detectors. If it were kept, it might no longer be the union of two other parts, and
        graph/factoring.py could then not factor the window's model into its X and Z sectors.
        """
        entries = parts.tocoo()
        is_detector = entries.col < cut.run.detectors
        column = entries.col + np.where(is_detector, cut.offset, size - cut.run.detectors)
        is_beyond = is_detector & (column >= size)
        is_short = np.isin(entries.row, entries.row[is_beyond])
        kept = np.where(is_detector, ~is_beyond & (column >= 0), ~is_short)
        left = np.bincount(entries.row[kept], minlength=parts.shape[0])[entries.row]
        kept &= ~(np.isin(entries.row, entries.row[is_short & ~is_detector]) & (left > 1))
        where = entries.row[kept], column[kept]
        return sp.csr_matrix((entries.data[kept], where), (parts.shape[0], size + self.observables))

    def contents(self, shape: Shape) -> Contents:
        parts = [sp.csr_matrix((0, shape.size + self.observables), dtype=np.uint8)]
        owners = [np.zeros(0, int)]
        priors = [np.zeros(0)]
        firsts = [np.zeros(0, int)]
        for cut in shape.cuts:
            errors = cut.run.errors
            own = gf2.selection(errors.part_error, cut.run.count).T.tocsr()[cut.rows].tocoo()
            parts.append(self._moved(cut, errors.parts[own.col], shape.size))
            owners.append(own.row + sum(map(len, priors)))
            priors.append(errors.priors[cut.rows])
            firsts.append(cut.run.first[cut.rows] + cut.offset)
        stacked = gf2.mod2(sp.vstack(parts))
        is_used = stacked.getnnz(axis=1) > 0
        all_priors = np.concatenate(priors)
        owned = gf2.selection(np.concatenate(owners)[is_used], len(all_priors)).T.tocsr()
        is_final = (np.concatenate(firsts) < shape.step) | (shape.step == shape.size)
        return Contents(stacked[is_used], owned, all_priors, is_final, shape.size)


_timelines: WeakKeyDictionary[ErrorModel, Timeline] = WeakKeyDictionary()


def timeline_of(model: ErrorModel) -> Timeline:
    if model not in _timelines:
        _timelines[model] = Timeline(model)
    return _timelines[model]


def needs_windows(model: ErrorModel) -> bool:
    if model.num_detectors <= LONG_DETECTORS and model.num_errors <= LONG_ERRORS:
        return False
    size, _ = timeline_of(model).sizes()
    return model.num_detectors > 3 * size


def typical_part(model: ErrorModel) -> ErrorModel:
    """The model, or its first window if it is long."""
    if not needs_windows(model):
        return model
    timeline = timeline_of(model)
    first = next(timeline.windows(*timeline.sizes()))
    return timeline.contents(first.shape).model(model.name)
