"""Measures a decoder's latency for a single shot, and for one round in streaming mode."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nbp.circuits.windows import timeline_of
from nbp.decoders.base import Decoder
from nbp.decoders.outcomes import Referee
from nbp.errors import InputError
from nbp.problem import Problem
from nbp.seeds import Purpose, generator
from nbp.values import Array

WARM_UP = 200  # Untimed calls at the start, which keep compilation and setup out of the times.


class Latency(NamedTuple):
    """Statistics of the time per call, in µs."""

    median: float
    percentile_99: float
    worst: float


def call_times(call: Callable[[Any], object], arguments: Iterable[Any]) -> list[float]:
    """Returns the time of each call, in µs."""
    times = []
    for argument in arguments:
        began = time.perf_counter()
        call(argument)
        times.append(1e6 * (time.perf_counter() - began))
    return times


def summary(times: Iterable[float]) -> Latency:
    return Latency(*np.percentile(list(times), [50, 99, 100]).tolist())


def _push_times(decoder: Decoder, events: Array, pushes: int) -> list[float]:
    size = timeline_of(decoder.problem.model).round
    times: list[float] = []
    for shot in events:
        rounds = np.split(shot, range(size, len(shot), size))
        times += call_times(decoder.stream().push, rounds)
        if len(times) >= pushes:
            break
    return times


def measure(decoder: Decoder, events: Array) -> dict[str, Latency]:
    """Returns the latency of decoding one shot and, if the decoder streams, of pushing a round.

    Whole shots are streamed round by round, until there are as many timed rounds as shots.
    """
    lone = events[:, None]
    call_times(decoder.predict, lone[:WARM_UP])
    found = {"one shot": summary(call_times(decoder.predict, lone))}
    with suppress(InputError):  # Only some decoders have streams.
        decoder.stream()
        _push_times(decoder, events, WARM_UP)
        found["a round of a stream"] = summary(_push_times(decoder, events, len(events)))
    return found


def sampled_events(problem: Problem, shots: int, seed: int) -> Array:
    return Referee(problem).events(problem.sample(generator(seed, Purpose.EVALUATION), shots))
