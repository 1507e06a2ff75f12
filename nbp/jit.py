"""How nbp compiles with Numba, and how it spreads compiled work over threads."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from nbp.checked_mode import CHECK_BOUNDS, configure_numba
from nbp.compile_cache import KernelCache, source_stamp
from nbp.values import whole

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")
NOTICE_SECONDS = 2.0
_delegated = threading.local()

# Numba options for functions that only kernels call. Such functions allocate nothing, so they can
# skip Numba's atomic reference counting.
INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}

if CHECK_BOUNDS:
    configure_numba()


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Prints one notice on a terminal when compiling a kernel takes over NOTICE_SECONDS.

    Numba compiles in one thread at a time, so a single counter can track the nesting depth.
    """

    def __init__(self) -> None:
        self.depth = 0
        self.timer: threading.Timer | None = None
        self.said = False

    def _say(self) -> None:
        self.said = True
        print("nbp: compiling a kernel for this CPU; it is cached for next time", file=sys.stderr)

    def on_start(self, started: Any) -> None:
        self.depth += 1
        ours = str(started.data["dispatcher"].py_func.__module__).startswith("nbp.")
        if self.depth == 1 and ours and not self.said and sys.stderr and sys.stderr.isatty():
            self.timer = threading.Timer(NOTICE_SECONDS, self._say)
            self.timer.start()

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0 and self.timer is not None:
            self.timer.cancel()


event.register("numba:compile", _CompileNotice())


def _compiled(function: F, **options: Any) -> Any:
    # Hash the source files at import time, before they can be edited on disk.
    function.__qualname__ += f"_{source_stamp(function.__module__)}"
    if CHECK_BOUNDS:
        options |= {"boundscheck": True, "forceinline": False, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def kernel(function: F) -> F:
    """Compile an entry point: it releases the GIL and is cached on disk."""
    compiled = _compiled(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError, AttributeError):  # No writable cache: compile in each process.
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a function that is called only from kernels. It must not make or return arrays."""
    return cast(F, _compiled(function, forceinline=True, **INNER))


def routine(function: F) -> F:
    """Like `inline`, but without forced inlining, for a long function with several callers."""
    return cast(F, _compiled(function, **INNER))


def thread_count(threads: int | None) -> int:
    """Returns the number of threads to use. None means every core this process may run on."""
    if threads is not None:
        return whole(threads, "threads", 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Pool:
    """Worker threads that accept a task only if one of them is idle, so no task ever queues."""

    def __init__(self, workers: int) -> None:
        self._executor = ThreadPoolExecutor(workers, thread_name_prefix="nbp")
        self._idle = threading.Semaphore(workers)

    def try_start(self, task: Callable[[], None]) -> Future[float] | None:
        """Starts `task` on an idle worker, or returns None if all workers are busy.

        The result of the future is the CPU time of the task in seconds.
        """

        def timed() -> float:
            try:
                began = core_seconds()
                task()
                return core_seconds() - began
            finally:
                self._idle.release()

        return self._executor.submit(timed) if self._idle.acquire(blocking=False) else None


@cache
def _pool(workers: int, process: int) -> _Pool:
    # The pool is cached so that its threads keep their scratch memory between calls. The process id
    # is part of the cache key, because a forked child needs new threads.
    return _Pool(workers)


def core_seconds() -> float:
    """Returns this thread's CPU seconds, plus those of the workers of its `in_threads` calls."""
    return time.thread_time() + float(getattr(_delegated, "seconds", 0.0))


def in_threads(work: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Returns `work(item)` for every item, in order, computed by at most `threads` threads.

    The calling thread works through the items itself, and idle workers of a shared pool join it.
    A call never waits for a worker to become free, so `work` may call `in_threads` again, from any
    thread and to any depth. If several items raise, the exception of the first is propagated.
    """
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    pool = _pool(threads - 1, os.getpid())
    waiting = deque(enumerate(items))
    results: dict[int, R] = {}
    failures: dict[int, Exception] = {}
    workers: list[Future[float]] = []

    def do_next_item() -> None:
        try:
            index, item = waiting.popleft()
        except IndexError:  # Another thread has just taken the last item.
            return
        try:
            results[index] = work(item)
        except Exception as error:
            failures[index] = error
            waiting.clear()

    def do_all_items() -> None:
        while waiting:
            do_next_item()

    try:
        while waiting:
            # Workers that were busy with another call may have become idle since the last item.
            for _ in range(min(threads - 1 - len(workers), len(waiting) - 1)):
                if (worker := pool.try_start(do_all_items)) is not None:
                    workers.append(worker)
            do_next_item()
    finally:
        waiting.clear()  # After Ctrl-C, the workers finish only the items that they have begun.
    spent = sum(worker.result() for worker in workers)
    _delegated.seconds = getattr(_delegated, "seconds", 0.0) + spent
    if failures:
        raise failures[min(failures)]
    return [results[index] for index in range(len(items))]
