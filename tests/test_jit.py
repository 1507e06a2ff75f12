"""Spreading work over threads. Nested calls run in a process that is killed if it hangs."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest

import nbp
from nbp import jit
from nbp.jit import core_seconds, in_threads
from nbp.problem import ModelProblem
from tests.processes import PATIENCE


def in_own_thread(function):
    with ThreadPoolExecutor(1) as executor:
        return executor.submit(function).result()


def paths(counts, call, path=()):
    """Returns nested lists of all paths through a tree, with an `in_threads` call on each node."""
    if not counts:
        return path

    def below(branch):
        return call(lambda: paths(counts[1:], call, (*path, branch)))

    return in_threads(below, range(4), counts[0])


def nest_calls():
    expected = np.reshape(list(product(range(4), repeat=3)), (4, 4, 4, 3))
    for counts in product((1, 2, 3), repeat=3):
        for call in (lambda function: function(), in_own_thread):
            assert np.array_equal(paths(counts, call), expected)


class Echo(nbp.Decoder):
    """Returns each syndrome as its correction, or asks another decoder to do so."""

    def __init__(self, inner=None):
        self.problem = ModelProblem(nbp.ErrorModel.from_matrices(np.eye(5), 0.1))
        self.inner = inner

    def _decode(self, syndromes, priors):
        if self.inner is not None:
            return self.inner.decode_batch(syndromes, threads=2)
        shots = len(syndromes)
        return nbp.DecodeResult(syndromes, np.ones(shots, bool), np.ones(shots, np.int32))


def nest_decoders():
    syndromes = np.random.default_rng(0).integers(2, size=(5000, 5))
    found = Echo(Echo(Echo())).decode_batch(syndromes, threads=2)
    assert np.array_equal(found.corrections, syndromes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nest_calls", "nest_decoders"])
def test_nested_calls_finish_with_the_right_results(name, pytestconfig):
    command = [sys.executable, "-c", f"from tests.test_jit import {name}; {name}()"]
    subprocess.run(command, cwd=pytestconfig.rootpath, check=True, timeout=PATIENCE / 4)


def test_as_many_threads_work_at_once_as_were_asked_for():
    barrier = threading.Barrier(3, timeout=PATIENCE)

    def work(_):
        barrier.wait()
        return threading.get_ident()

    for _ in range(20):  # Every call must find the workers of the previous call idle again.
        assert len(set(in_threads(work, range(6), 3))) == 3


def test_the_exception_of_the_first_failing_item_is_raised():
    second_has_failed = threading.Event()

    def work(item):
        if item == 0:
            second_has_failed.wait(PATIENCE)
        second_has_failed.set()
        raise ValueError(f"item {item}")

    with pytest.raises(ValueError, match="item 0"):
        in_threads(work, range(5), 2)


def test_core_seconds_count_every_item_of_nested_calls_once(monkeypatch):
    clock = threading.local()
    monkeypatch.setattr(jit.time, "thread_time", lambda: getattr(clock, "seconds", 0))
    barrier = threading.Barrier(6, timeout=PATIENCE)

    def spend_a_second(_):
        barrier.wait()
        clock.seconds = getattr(clock, "seconds", 0) + 1

    began = core_seconds()
    # Different thread counts have different pools, so all six items run at once.
    in_threads(lambda threads: in_threads(spend_a_second, range(3), threads), [3, 4], 2)
    assert core_seconds() - began == pytest.approx(6)
