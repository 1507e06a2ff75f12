"""Chooses the size of a long model's sliding windows, and builds each window's decoder."""

import threading
import warnings
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nbp.circuits.error_model import ErrorModel
from nbp.circuits.windows import Contents, Shape, Timeline, Window, timeline_of
from nbp.decoders.min_sum.decoder import EngineFor, MinSumDecoder
from nbp.decoders.min_sum.heralded import HeraldedDecoder, decoder_of_whole_model
from nbp.decoders.min_sum.options import Options
from nbp.graph.lookahead import needed_rounds
from nbp.problem import ModelProblem
from nbp.values import Array, Sparse

T = TypeVar("T")
SHORT_BUFFER = 0.75  # A buffer shorter than this share of the needed rounds causes a warning.
# If only low-confidence rounds are decoded again (see segments.py), a long window costs no more per
# round than a short one, and fewer rounds are decoded twice. A window then commits this many
# errors.
COMMITTED_ERRORS = 60_000
MOST_COMMIT = 200  # The most rounds that COMMITTED_ERRORS may ask for.
MOST_SHAPES = 256  # The most window shapes whose decoders are cached.


class Prepared(NamedTuple):
    decoder: MinSumDecoder | HeraldedDecoder
    is_committed: Array  # Flags the errors that no later window decodes again.
    priors: Array
    final_flips: Sparse  # (errors, detectors + observables). Uncommitted errors have empty rows.


def _remembered(known: dict[Any, T], key: Hashable, make: Callable[[], T]) -> T:
    if key not in known:
        if len(known) == MOST_SHAPES:
            del known[next(iter(known))]
        known[key] = make()
    return known[key]


class WindowDecoders:
    """A decoder for each distinct window of a model, made when it is first needed."""

    def __init__(self, model: ErrorModel, engine_for: EngineFor, options: Options) -> None:
        self.timeline: Timeline = timeline_of(model)
        self._name = model.name
        self._dem = model.dem
        self._engine_for = engine_for
        self._options = options
        self._by_shape: dict[Shape, Prepared] = {}
        self._by_contents: dict[bytes, Prepared] = {}
        self._by_sizes: dict[tuple[int, int], list[Window]] = {}
        self._lock = threading.Lock()

    def _new(self, contents: Contents) -> Prepared:
        open_from = None if contents.is_final.all() else contents.size - self.timeline.reach
        problem = ModelProblem(contents.model(self._name), open_from)
        flips = problem.symptoms.multiply(contents.is_final[:, None]).tocsr()
        flips.eliminate_zeros()
        decoder = decoder_of_whole_model(problem, self._engine_for, self._options)
        return Prepared(decoder, contents.is_final, contents.priors, flips)

    @cached_property
    def _needed_buffer(self) -> int:
        """The look-ahead, in rounds, that preserves the distance, capped at the model's length."""
        timeline = self.timeline
        needed = needed_rounds(self._dem, timeline.round)
        return int(np.ceil(min(needed, timeline.detectors / timeline.round)))

    def sizes(self, buffer: int | None = None, commit: int | None = None) -> tuple[int, int]:
        """Returns a window's size and step, both in detectors.

        Warns if the buffer is too short to preserve the distance, or if the whole record must be
        held in memory.
        """
        timeline = self.timeline
        needed = self._needed_buffer
        is_widened = buffer is None and self._options.preset != "one_pass"
        buffer = buffer or max(timeline.usual_buffer, needed if is_widened else 0)
        least_commit = 0
        if self._options.allows_segments:
            least_commit = min(COMMITTED_ERRORS // timeline.errors_a_round, MOST_COMMIT)
        size, step = timeline.sizes(buffer, commit, least_commit)
        if size < timeline.detectors and buffer < SHORT_BUFFER * needed:
            warnings.warn(
                f"windows with buffer={buffer} lose distance on {self._name}: its logical errors "
                f"are as rare as {needed} measurement errors in a row, so it needs buffer={needed}",
                stacklevel=4,
            )
        is_held = timeline.sizes(buffer, commit)[0] >= timeline.detectors
        if is_widened and is_held and timeline.detectors > 2 * timeline.sizes(None, commit)[0]:
            warnings.warn(
                f"a logical error of {self._name} runs through time, so the whole record is held "
                "and decoded at once; give a stream buffer= to limit memory, at a loss of distance",
                stacklevel=4,
            )
        return min(size, timeline.detectors), step

    def windows(self, sizes: tuple[int, int]) -> Iterator[Window]:
        """Returns an iterator over the windows.

        Computing the windows takes a tenth of a stream's time, so they are cached if they are few.
        """
        if self.timeline.detectors > MOST_SHAPES * sizes[1]:
            return self.timeline.windows(*sizes)
        with self._lock:
            return iter(
                _remembered(self._by_sizes, sizes, lambda: list(self.timeline.windows(*sizes)))
            )

    def for_shape(self, shape: Shape) -> Prepared:
        def by_contents() -> Prepared:
            contents = self.timeline.contents(shape)
            return _remembered(self._by_contents, contents.digest(), lambda: self._new(contents))

        with self._lock:
            return _remembered(self._by_shape, shape, by_contents)
