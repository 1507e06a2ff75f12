"""Counting outcomes on a seeded stream of shots.

The stream is cut into chunks whose places and seeds depend on the code and error rate alone. So
every decoder sees the same shots, and the counts do not depend on threads, workers or restarts.
"""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from nbp.decoders.base import Decoder
from nbp.decoders.outcomes import OUTCOMES, Referee
from nbp.evaluation.results import Counts
from nbp.noise import Channel
from nbp.streams import Stream, generator

SAMPLER = 1  # Raise it if the shots of a seed ever change, so that old counts are not continued.
SMALLEST_CHUNK = 256
LARGEST_CHUNK = 1 << 16
CHUNK_QUBITS = 1 << 24


class Chunk(NamedTuple):
    """Shots first to stop - 1 of chunk `index`, which has `size` in all."""

    index_in_stream: int
    size: int
    first: int
    stop: int


def chunks(qubits: int, done: int, limit: int) -> Iterator[Chunk]:
    """The chunks that cover shots `done` to `limit` - 1. They grow, to overshoot little."""
    index = start = 0
    while start < limit and done < limit:
        size = max(SMALLEST_CHUNK, min(start // 2, LARGEST_CHUNK, CHUNK_QUBITS // qubits))
        if start + size > done:
            yield Chunk(index, size, max(done - start, 0), min(limit - start, size))
        index, start = index + 1, start + size


class Trial:
    """A decoder against a channel."""

    def __init__(
        self, decoder: Decoder, channel: Channel, p: float, seed: int, threads: int | None
    ) -> None:
        self.decoder, self.channel, self.seed, self.threads = decoder, channel, seed, threads
        self._rate = int(np.float64(p).view(np.uint64))
        self._referee, self._warm = Referee(decoder.code), False

    def count(self, chunk: Chunk) -> Counts:
        rng = generator(self.seed, Stream.EVALUATION, self._rate, chunk.index_in_stream)
        errors = self.channel.sample(rng, chunk.size)[chunk.first : chunk.stop]
        syndromes = self._referee.syndromes(errors)
        if not self._warm:  # Keep compilation out of the time per shot.
            self.decoder.decode_batch(syndromes[:SMALLEST_CHUNK], self.threads)
            self._warm = True
        began = time.perf_counter()
        result = self.decoder.decode_batch(syndromes, self.threads)
        seconds = time.perf_counter() - began
        outcomes = np.bincount(
            self._referee.outcomes(errors, result.corrections), minlength=len(OUTCOMES)
        )
        return Counts(*outcomes.tolist(), int(result.iterations.sum()), seconds)  # type: ignore[call-arg]


Runner = Callable[[Trial, Iterator[Chunk]], Generator[Counts, None, None]]


def run_here(trial: Trial, work: Iterator[Chunk]) -> Generator[Counts, None, None]:
    for chunk in work:
        yield trial.count(chunk)


def finished(counts: Counts, failures: int | None, shots: int) -> bool:
    return counts.shots >= shots or (failures is not None and counts.failures >= failures)


def accumulate(
    trial: Trial, counts: Counts, failures: int | None, shots: int, runner: Runner = run_here
) -> Iterator[Counts]:
    """The totals after each further chunk, until there are enough failures or shots."""
    with closing(runner(trial, chunks(trial.decoder.code.qubits, counts.shots, shots))) as results:
        while not finished(counts, failures, shots):
            counts += next(results)
            yield counts
