"""Counting outcomes on a seeded sequence of shots.

The sequence is cut into chunks whose places and seeds depend on the problem and error rate alone.
So every decoder sees the same shots, whatever the threads, workers or restarts.
"""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nbp.decoders.base import Decoder, DecodeResult, Prediction
from nbp.decoders.outcomes import OUTCOMES, Referee, failed
from nbp.evaluation.results import Counts, gap_tally
from nbp.evaluation.runners import Runner, run_here
from nbp.formats.shots.recordings import Recording
from nbp.jit import core_seconds
from nbp.problem import Problem, Shots
from nbp.seeds import Purpose, generator
from nbp.values import whole

SAMPLER = 1  # Raise it if the shots of a seed ever change, so that old counts are not continued.
SMALLEST_CHUNK = 256
LARGEST_CHUNK = 1 << 16
CHUNK_SIZE = 1 << 24


class Chunk(NamedTuple):
    """A chunk holds `size` shots, from shot `start` on. Its rows `first` to `stop` - 1 are due."""

    number: int
    size: int
    first: int
    stop: int
    start: int


def chunks(shot_size: int, done: int, limit: int) -> Iterator[Chunk]:
    """The chunks that cover shots `done` to `limit` - 1. They grow, to overshoot little."""
    index = 0
    start = 0
    while start < limit and done < limit:
        size = max(SMALLEST_CHUNK, min(start // 2, LARGEST_CHUNK, CHUNK_SIZE // shot_size))
        if start + size > done:
            yield Chunk(index, size, max(done - start, 0), min(limit - start, size), start)
        index += 1
        start += size


class Budget(NamedTuple):
    """A point ends at so many failures, if that is not None, or at so many shots."""

    failures: int | None
    shots: int

    @classmethod
    def checked(cls, failures: object, shots: object) -> "Budget":
        return cls(
            None if failures is None else whole(failures, "failures", 1), whole(shots, "shots")
        )

    def spent(self, counts: Counts) -> bool:
        if self.failures is not None and counts.failures >= self.failures:
            return True
        return counts.shots >= self.shots


@dataclass
class Trial:
    """A decoder against the shots of a problem, which are sampled unless there is a recording."""

    decoder: Decoder
    problem: Problem
    p: float | None
    seed: int
    threads: int | None
    recording: Recording | None = None
    with_gaps: bool = False  # Corrections come without a gap, so there it takes a second run.
    warm: bool = False

    @property
    def thread_safe(self) -> bool:
        return self.decoder.thread_safe

    @cached_property
    def _referee(self) -> Referee:
        return Referee(self.problem)

    def _shots(self, chunk: Chunk) -> Shots:
        if self.recording is not None:
            return self.recording.shots(slice(chunk.start + chunk.first, chunk.start + chunk.stop))
        rate = int(np.float64(self.p or 0).view(np.uint64))
        rng = generator(self.seed, Purpose.EVALUATION, rate, chunk.number)
        return self.problem.sample(rng, chunk.size).take(slice(chunk.first, chunk.stop))

    def count(self, chunk: Chunk) -> Counts:
        shots = self._shots(chunk)
        syndromes = self._referee.events(shots)
        decoder = self.decoder
        correcting = shots.errors is not None
        timed = (
            decoder.decode_batch if correcting and not decoder._predicts_faster else decoder.predict
        )
        if not self.warm:  # Keep compilation out of the time per shot.
            timed(syndromes[: SMALLEST_CHUNK if decoder.thread_safe else 1], self.threads)
            self.warm = True
        began = time.perf_counter()
        began_cores = core_seconds()
        found: DecodeResult | Prediction = timed(syndromes, self.threads)
        counts = Counts(seconds=time.perf_counter() - began)
        counts.core_seconds = core_seconds() - began_cores
        counts.iterations = int(found.iterations.sum())
        judged = found
        if correcting and decoder._predicts_faster:
            judged = decoder.decode_batch(syndromes, self.threads)
        outcomes = self._referee.judge(shots, judged)
        for name, total in zip(OUTCOMES, np.bincount(outcomes, minlength=4).tolist(), strict=True):
            setattr(counts, name, total)
        if self.with_gaps and isinstance(found, DecodeResult):
            found = decoder.predict(syndromes, self.threads)
        if isinstance(found, Prediction):
            counts.gaps = gap_tally(found.gap, failed(outcomes))
        return counts


def accumulate(
    trial: Trial, counts: Counts, budget: Budget, runner: Runner = run_here
) -> Iterator[Counts]:
    """The totals after each further chunk, until the budget is spent."""
    work = chunks(trial.problem.shot_size, counts.shots, budget.shots)
    with closing(runner(trial, work)) as results:
        while not budget.spent(counts):
            counts += next(results)
            yield counts
