"""Decodes again only the time segments in which a cheap first pass has low confidence.

A long shot nearly always has a hard stretch somewhere, but most of its rounds are easy. The first
pass solves the whole shot, and marks the detectors where it is unsure. A *segment* is a stretch of
a few rounds around such marks, and is decoded again as a small problem of its own. The first pass's
solution is kept outside the segments. A segment's syndrome is that of the first pass's errors
inside it. The segment therefore needs no open boundary in time.

A *component* is the part of an error that lies in one sector (X or Z) of the detectors.
"""

import hashlib
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nbp.circuits.windows import round_size
from nbp.decoders.base import Prediction
from nbp.decoders.engine import Engine, Estimate
from nbp.decoders.min_sum.cascade import Cascade
from nbp.decoders.min_sum.matching import Matching
from nbp.decoders.min_sum.steps.batch import EARLY_BONUS
from nbp.decoders.min_sum.steps.bp import Escalation
from nbp.graph import factoring
from nbp.graph.factoring import Factored
from nbp.graph.merging import Merged, mixed
from nbp.kernels import parity
from nbp.kernels.min_sum import segments
from nbp.kernels.rows import packed, rows_of
from nbp.values import Array, Sparse

GROWTH = 1.4  # The ratio of successive segment lengths. Each length needs its own decoder.
# If a segment would cover more than this share of a shot, the shot is decoded in one piece.
LONGEST_SHARE = 0.6
MOST_MAPPED = 1024  # The most segments for which the result of `_errors_of` is cached.
LEAST_MARGIN = 2  # The fewest rounds by which a segment extends beyond its marks.

CascadeFor = Callable[[Factored, Array], Cascade]


class _Segment(NamedTuple):
    cascade: Cascade
    order: (
        Array  # For each error of `cascade`, its index in the result of `SegmentDecoder._inside`.
    )


class _Cut(NamedTuple):
    """A batch of segments that share a decoder, with each one's shot, first detector and events."""

    segment: _Segment
    shots: Array
    starts: Array
    events: Array


class _Survey(NamedTuple):
    outside: Array  # Bit-packed components that lie in no segment.
    iterations: Array
    gap: Array
    whole: Array  # The shots that are decoded in one piece.
    cuts: list[_Cut]


def _ends(rows: Sparse) -> tuple[Array, Array]:
    return rows.indices[rows.indptr[:-1]], rows.indices[rows.indptr[1:] - 1]


class Segmentation(NamedTuple):
    """How shots are cut into segments.

    Attributes:
        round_size: The number of detectors in a round.
        margin: A segment extends this many rounds beyond its marks.
        lengths: The lengths that a segment can have, in rounds.
        matching: The first pass on a graphlike model.
        iterations: On other models, the first pass is BP of this many iterations, and then OSD.
        cascade_for: Builds the decoder of a segment.
    """

    round_size: int
    margin: int
    lengths: Array
    matching: Matching | None
    iterations: int
    cascade_for: CascadeFor

    def describe(self) -> str:
        method = "Matching" if self.matching else f"BP of {self.iterations} iterations with OSD"
        return (
            f"{method} solves the whole shot. Segments of {self.lengths[0]} to {self.lengths[-1]} "
            "rounds around its low-confidence detectors take the steps below. If a longer segment "
            "is needed, the whole shot takes them."
        )


def segmentation_of(whole: Cascade, cascade_for: CascadeFor) -> Segmentation | None:
    """Returns how to cut the shots of `whole`, or None if segments would save no work."""
    factored = whole.factored
    escalation = whole.step(Escalation)
    assert escalation is not None
    matching = escalation.matching
    can_mark = escalation.slow > 0 if matching is None else matching.can_mark
    if not (can_mark and factored.count):
        return None
    first, last = _ends(factored.components[:, : factored.detectors])
    size = round_size(last - first)
    # The faults of a logical failure can lie in consecutive rounds, so the margin is about as many
    # rounds as the distance. Without matching, the distance is unknown, and is taken to grow with
    # the square root of the number of detectors in a round.
    margin = round(np.sqrt(size) / 3) if matching is None else matching.fewest_edges - 1
    margin = max(margin, LEAST_MARGIN)
    lengths = [2 * margin + 1]
    while lengths[-1] * size <= LONGEST_SHARE * factored.detectors:
        lengths.append(round(GROWTH * lengths[-1]))
    if len(lengths) < 3:
        return None
    return Segmentation(
        size, margin, np.array(lengths[:-1]), matching, escalation.slow, cascade_for
    )


class SegmentDecoder(Engine):
    """Runs a cheap first pass, and then a `Cascade` on each low-confidence segment.

    `whole` decodes the shots that are not cut into segments.
    """

    def __init__(self, whole: Cascade, segmentation: Segmentation) -> None:
        self.graph = whole.graph
        self.prior = whole.prior
        self.factored = factored = whole.factored
        self._whole = whole
        self._segmentation = segmentation
        # `PairSearch` and `HalfDistance` need a whole shot, so shots with few events are not cut.
        self._few_events = max(step.most_events for step in whole.steps)
        checks = factored.components[:, : factored.detectors]
        first_from = _ends(checks)[0].searchsorted(np.arange(factored.detectors + 1))
        self._components = segments.Components(rows_of(checks), first_from)
        self._observed_mask = packed(factored.is_observed_component[None])[0]
        self._first, self._last = _ends(factored.merged.checks)
        symptoms = factored.merged.symptoms
        columns = symptoms.indices
        origin = np.repeat(self._first, symptoms.getnnz(axis=1))
        relative = np.where(columns < factored.detectors, columns - origin, columns)
        # A hash of each error's detectors and observables that a shift in time leaves unchanged.
        self._shapes = np.add.reduceat(mixed(relative), symptoms.indptr[:-1])
        self._known: dict[bytes, _Segment] = {}
        self._at: dict[tuple[int, int], _Segment] = {}
        self._mapped: dict[tuple[int, int], Array] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_lock": None, "_known": {}, "_at": {}}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _inside(self, start: int, size: int) -> Array:
        """Returns the errors that lie within the `size` detectors from `start` on.

        Their order is the same for any range that differs only by a shift in time.
        """
        errors = np.arange(*self._first.searchsorted([start, start + size]))
        errors = errors[self._last[errors] < start + size]
        return np.asarray(errors[np.lexsort((self._shapes[errors], self._first[errors]))])

    def _new_segment(self, start: int, size: int, errors: Array) -> _Segment:
        factored = self.factored
        detectors = np.arange(start, min(start + size, factored.detectors))
        columns = np.append(detectors, np.arange(factored.detectors, len(factored.sector)))
        costs = self.prior[errors, 0]
        probabilities = expit(-costs.astype(np.float64))
        merged = Merged.of(
            factored.merged.symptoms[errors][:, columns], len(detectors), probabilities
        )
        order = merged.members.indices
        own = factoring.split(merged, factored.sector[columns], probabilities[order])
        return _Segment(
            self._segmentation.cascade_for(own or factoring.whole(merged), costs[order]), order
        )

    def _segment(self, start: int, size: int) -> _Segment:
        """Returns a segment's decoder, built on first use. Segments with equal errors share it."""
        with self._lock:
            if (start, size) not in self._at:
                errors = self._inside(start, size)
                sectors = self.factored.sector[: self.factored.detectors][start : start + size]
                parts = (
                    self._shapes[errors],
                    self._first[errors] - start,
                    self.prior[errors],
                    sectors,
                )
                key = hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()
                if key not in self._known:
                    self._known[key] = self._new_segment(start, size, errors)
                self._at[start, size] = self._known[key]
            return self._at[start, size]

    def _errors_of(self, cut: _Cut, start: int) -> Array:
        """Returns, for each error of the segment at `start`, its index in the whole graph."""
        key = start, cut.events.shape[1]
        if (errors := self._mapped.get(key)) is None:
            errors = self._inside(*key)[cut.segment.order].astype(np.int32)
            if len(self._mapped) < MOST_MAPPED:
                self._mapped[key] = errors
        return errors

    def _cheap_pass(self, syndromes: Array) -> tuple[Array, Array, Array, Array]:
        """Solves every sector by matching, or else by a short run of BP and OSD.

        Returns the bit-packed solutions, whether each is reliable away from its marks, the marks
        on low-confidence detectors, and the iteration counts. Without matching, the marks are the
        detectors of the observables' sector at which OSD changed BP's solution.
        """
        matching = self._segmentation.matching
        if matching is not None:
            return *matching.marked(syndromes), np.ones(len(syndromes), np.int32)
        engine = self._whole.bp.rescheduled(iterations=self._segmentation.iterations, legs=1)
        shots = np.arange(len(syndromes))
        out = engine.attempts(syndromes, None, shots, np.zeros_like(shots), 0, with_unfinished=True)
        osd_changes = (out.solutions ^ out.unfinished) & self._observed_mask
        marks = parity.packed_parities(*self._components.detectors, syndromes.shape[1], osd_changes)
        return out.solutions, out.solved, marks, out.iterations

    def _cuts(self, solutions: Array, found: Array) -> Iterator[_Cut]:
        size = self._segmentation.round_size
        spans, span = np.unique(found[:, 1] << 32 | found[:, 2], return_inverse=True)
        kinds = [
            self._segment(size * (one >> 32), size * (one & 0xFFFFFFFF)) for one in spans.tolist()
        ]
        first_of: dict[int, int] = {}
        kind = np.array(
            [first_of.setdefault(id(segment), i) for i, segment in enumerate(kinds)], int
        )
        for index in first_of.values():
            shots, starts, _ = found[kind[span] == index].T.copy()
            width = kinds[index].cascade.factored.detectors
            events = segments.take(self._components, solutions, shots, size * starts, width)
            yield _Cut(kinds[index], shots, size * starts, events)

    def _survey(self, syndromes: Array) -> _Survey:
        solutions, is_sound, marks, iterations = self._cheap_pass(syndromes)
        size, margin, lengths, *_ = self._segmentation
        # The next sliding window decodes the last rounds again, so their marks are dropped.
        if (open_from := self.factored.open_from) is not None:
            marks[:, max(open_from - size * margin // 2, 0) :] = 0
        found = segments.around(marks, size, margin, lengths)
        is_whole = ~is_sound | (parity.weights(syndromes) <= self._few_events)
        is_whole[found[found[:, 2] == segments.WHOLE, 0]] = True
        cuts = list(self._cuts(solutions, found[~is_whole[found[:, 0]]]))
        gap = np.full(len(syndromes), EARLY_BONUS, np.float32)
        return _Survey(solutions, iterations, gap, np.flatnonzero(is_whole), cuts)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        if prior is not None:
            return self._whole.run(syndromes, prior)
        outside, iterations, gap, whole, cuts = self._survey(syndromes)
        errors = self._whole.bp.error_bits(outside, None)
        for cut in cuts:
            part = cut.segment.cascade.run(cut.events)
            np.add.at(iterations, cut.shots, part.iterations)
            np.minimum.at(gap, cut.shots, part.gap)  # type: ignore[arg-type]
            for start in set(cut.starts.tolist()):
                here = cut.starts == start
                segment, error = part.symbols[here].nonzero()
                errors[cut.shots[here][segment], self._errors_of(cut, start)[error]] ^= 1
        found = Estimate(errors, np.ones(len(gap), bool), iterations, np.zeros(0), gap)
        if len(whole):
            part = self._whole.run(syndromes[whole])
            for name in ("symbols", "converged", "iterations", "gap"):
                getattr(found, name)[whole] = getattr(part, name)
        return found

    def predict(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None, observables: Sparse
    ) -> Prediction:
        if prior is not None:
            return self._whole.predict(syndromes, prior, likelihood, observables)
        outside, iterations, gap, whole, cuts = self._survey(syndromes)
        found = Prediction(self._whole.bp.flips(outside), np.ones(len(gap), bool), iterations, gap)
        for cut in cuts:
            part = cut.segment.cascade.predict(cut.events, None, None, observables)
            np.bitwise_xor.at(found.observables, cut.shots, part.observables)
            np.add.at(iterations, cut.shots, part.iterations)
            np.minimum.at(gap, cut.shots, part.gap)
        if len(whole):
            part = self._whole.predict(syndromes[whole], None, None, observables)
            for name, values in vars(part).items():
                getattr(found, name)[whole] = values
        return found
