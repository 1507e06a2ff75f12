"""How nbp compiles with Numba, and how it spreads compiled work over threads."""

import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from nbp.compile_cache import KernelCache, source_stamp
from nbp.values import whole

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")
NOTICE_SECONDS = 2.0
_delegated = threading.local()

# Inner functions allocate nothing, so they can skip Numba's atomic reference counts.
INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says on a terminal, once, why a first call is slow. Numba compiles one thing at a time."""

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
    # The sources are read now, while they are still what was imported.
    function.__qualname__ += f"_{source_stamp(function.__module__)}"
    return numba.njit(**options)(function)


def kernel(function: F) -> F:
    """Compile an entry point: it releases the GIL and is cached on disk."""
    compiled = _compiled(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError, AttributeError):  # Nowhere to write: compile in each process.
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a function that is called only from kernels. It must not make or return arrays."""
    return cast(F, _compiled(function, forceinline=True, **INNER))


def routine(function: F) -> F:
    """Like `inline`, for a function that is too long to copy into each of its callers."""
    return cast(F, _compiled(function, **INNER))


def thread_count(threads: int | None) -> int:
    """The threads to use; None means every core this process may run on."""
    if threads is not None:
        return whole(threads, "threads", 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Threads keep their scratch memory between calls. A forked child needs new ones.
    return ThreadPoolExecutor(threads, thread_name_prefix="nbp")


def core_seconds() -> float:
    """The CPU time of this thread, with that of the work which it has given to `in_threads`."""
    return time.thread_time() + float(getattr(_delegated, "seconds", 0.0))


def in_threads(work: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """`work` of every item, in order."""
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    spent = []

    def timed(item: T) -> R:
        began = time.thread_time()
        result = work(item)
        spent.append(time.thread_time() - began)
        return result

    results = list(_pool(threads, os.getpid()).map(timed, items))
    _delegated.seconds = getattr(_delegated, "seconds", 0.0) + sum(spent)
    return results
