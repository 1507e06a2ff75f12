"""A long model as a series of overlapping windows. No `repeat` block is unrolled.

A window is a range of detectors, with the errors whose first detector lies in it. Detectors past
its end are cut off those errors, which makes the end an open boundary.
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

LONG_DETECTORS = 12_000
LONG_ERRORS = 1_000_000
FEWEST_DETECTORS = 32  # A window moves on by at least so many detectors.


class _Run:
    """Instructions between repeat blocks, with detectors counted from its own start."""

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
        """The places in `order` of the errors whose first detector lies in a range."""
        low, high = self._sorted_first.searchsorted([start, stop]).tolist()
        return low, high


class _Loop(NamedTuple):
    body: Sequence["_Run | _Loop"]
    repeats: int
    errors: int  # Of one turn, like the shift.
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
    # A block that shifts no detector does not move in time, and is unrolled like the rest.
    moves = [step.type == "repeat" and _shift(step.body_copy()) > 0 for step in dem]
    parts: list[_Run | _Loop] = []
    for is_loop, group in groupby(range(len(dem)), moves.__getitem__):
        places = list(group)
        if not is_loop:
            parts.append(_Run(dem[places[0] : places[-1] + 1]))
            continue
        for place in places:
            body = dem[place].body_copy()
            parts.append(
                _Loop(_outline(body), dem[place].repeat_count, body.num_errors, _shift(body))
            )
    return parts


class _Placed(NamedTuple):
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
        for turn in range(part.repeats if part.errors else 0):
            place = detector + turn * part.shift, error + turn * part.errors
            if isinstance(only, _Run):  # The usual case, in which a stream spends its time.
                yield _Placed(only, *place)
            else:
                yield from _placed(part.body, *place)
        detector += part.repeats * part.shift
        error += part.repeats * part.errors


def _all(parts: Sequence[_Run | _Loop]) -> Iterator[_Run | _Loop]:
    for part in parts:
        yield part
        if isinstance(part, _Loop):
            yield from _all(part.body)


class _Cut(NamedTuple):
    """The errors of a run, from `low` to `high` - 1 in its order, that belong to a window."""

    run: _Run
    offset: int  # Of its detectors, from the window's start.
    low: int
    high: int

    @property
    def rows(self) -> Array:
        return self.run.order[self.low : self.high]


class Shape(NamedTuple):
    """All that makes a window's model. In a `repeat` block, every window has the same."""

    size: int  # Its detectors.
    step: int  # The errors that start on the first so many are final.
    cuts: tuple[_Cut, ...]


@dataclass(frozen=True)
class Window:
    start: int
    shape: Shape
    first_errors: Sequence[int]  # Of each cut's run, in the whole model.

    def errors(self) -> Array:
        """The whole model's number for each of its errors."""
        pairs = zip(self.first_errors, self.shape.cuts, strict=True)
        return np.concatenate([np.zeros(0, int), *(first + cut.rows for first, cut in pairs)])


class Cursor:
    """Goes through a model in time, and cuts out the errors that start in a range of detectors."""

    def __init__(self, parts: Sequence[_Run | _Loop], detectors: int) -> None:
        self._detectors = detectors
        self._coming = _placed(parts, 0, 0)
        self._ahead = next(self._coming, None)
        self._active: deque[_Placed] = deque()

    def window(self, start: int, size: int, step: int) -> Window:
        """`start` must never fall from one call to the next. The last window has no open end."""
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
    """A window's errors. Columns are its detectors, and then the observables."""

    parts: Sparse
    errors: Sparse  # The parts of each.
    priors: Array
    is_final: Array
    size: int

    def digest(self) -> bytes:
        arrays = self.parts.indptr, self.parts.indices, self.errors.indptr, self.errors.indices
        content = b"".join(array.tobytes() for array in (*arrays, self.priors, self.is_final))
        return hashlib.sha256(content + repr(self.parts.shape).encode()).digest()

    def model(self, name: str) -> ErrorModel:
        dem = stim_models.assemble_parts(self.parts, self.size, self.errors, self.priors)
        return ErrorModel(dem, name=name)


def round_size(spans: Array) -> int:
    """The detectors of a round, from each error's distance between its first and last one.

    A misread check flips the same detector in two rounds, so it is the commonest long span.
    """
    return max(int(np.bincount(spans[2 * spans >= spans.max()]).argmax()), 1)


class Timeline:
    def __init__(self, model: ErrorModel) -> None:
        self.detectors = model.num_detectors
        self.observables = model.num_observables
        self._parts = _outline(model.dem)
        runs = [part for part in _all(self._parts) if isinstance(part, _Run)]
        spans = np.concatenate([[0], *(run.spans for run in runs)])
        self.reach = int(spans.max()) + 1
        self.round = round_size(spans)
        # The rounds to look ahead are about the code's distance, which the round's size tells.
        self.usual_buffer = int(np.ceil(np.sqrt(self.round))) + 3
        if all(run.weights.max(initial=0) <= 2 for run in runs):  # It may be a repetition code.
            self.usual_buffer = max(self.usual_buffer, min(self.round + 1, 25))
        loops = [part for part in _all(self._parts) if isinstance(part, _Loop)]
        self.errors_a_round = max(model.num_errors * self.round // max(self.detectors, 1), 1)
        self._period = max(loops, key=lambda loop: loop.repeats).shift if loops else 1

    def sizes(
        self, buffer: int | None = None, commit: int | None = None, least_commit: int = 0
    ) -> tuple[int, int]:
        """A window's size and step in detectors, from rounds."""
        buffer = buffer or self.usual_buffer
        usual_step = max(buffer * self.round, least_commit * self.round, FEWEST_DETECTORS)
        step = commit * self.round if commit else usual_step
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
        """A run's parts in a window's columns.

        One that is cut short keeps no observable. If it had one, and has several detectors left,
        it is left out: it might be no union of two others now, and would spoil the factoring.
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
        chances = np.concatenate(priors)
        owned = gf2.selection(np.concatenate(owners)[is_used], len(chances)).T.tocsr()
        is_final = (np.concatenate(firsts) < shape.step) | (shape.step == shape.size)
        return Contents(stacked[is_used], owned, chances, is_final, shape.size)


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
