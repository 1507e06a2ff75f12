"""Counts decoding outcomes on a seeded sequence of shots.

The sequence is cut into chunks, whose boundaries and random streams depend only on the seed, the
problem and the error rate. Every decoder therefore sees the same shots, for any number of threads
or workers, and also when an evaluation is resumed.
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

# The version of the sampler. Increase it if a seed ever gives other shots, so that saved counts are
# not continued.
SAMPLER = 1
SMALLEST_CHUNK = 256  # Shots.
LARGEST_CHUNK = 1 << 16  # Shots.
CHUNK_SIZE = 1 << 24  # The limit on a chunk's shots times the qubits or detectors per shot.


class Chunk(NamedTuple):
    """A chunk of `size` shots that begins at shot `start`. Rows `first:stop` are to be decoded."""

    number: int
    size: int
    first: int
    stop: int
    start: int


def chunks(shot_size: int, done: int, limit: int) -> Iterator[Chunk]:
    """Yields the chunks that cover shots `done` to `limit` - 1.

    Chunks start small and grow, so that a run does not go far beyond its target of failures.
    """
    index = 0
    start = 0
    while start < limit and done < limit:
        size = max(SMALLEST_CHUNK, min(start // 2, LARGEST_CHUNK, CHUNK_SIZE // shot_size))
        if start + size > done:
            yield Chunk(index, size, max(done - start, 0), min(limit - start, size), start)
        index += 1
        start += size


class StoppingRule(NamedTuple):
    """When to stop sampling a point: at `failures` failures (unless None), or at `shots` shots."""

    failures: int | None
    shots: int

    @classmethod
    def checked(cls, failures: object, shots: object) -> "StoppingRule":
        return cls(
            None if failures is None else whole(failures, "failures", 1), whole(shots, "shots")
        )

    def is_reached(self, counts: Counts) -> bool:
        if self.failures is not None and counts.failures >= self.failures:
            return True
        return counts.shots >= self.shots


@dataclass
class Trial:
    """The job of decoding a problem's shots, which are sampled or taken from `recording`."""

    decoder: Decoder
    problem: Problem
    p: float | None
    seed: int
    threads: int | None
    recording: Recording | None = None
    # Whether to record logical gaps on a code too. There `decode_batch` returns corrections without
    # gaps, so each shot is decoded a second time with `predict`.
    with_gaps: bool = False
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
    trial: Trial, counts: Counts, stopping: StoppingRule, runner: Runner = run_here
) -> Iterator[Counts]:
    """Yields the total counts after each further chunk, until the stopping rule is met."""
    work = chunks(trial.problem.shot_size, counts.shots, stopping.shots)
    with closing(runner(trial, work)) as results:
        while not stopping.is_reached(counts):
            counts += next(results)
            yield counts
