"""How nbp compiles with Numba, and how it spreads compiled work over threads."""

import hashlib
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from nbp.values import whole

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

# Inner functions allocate nothing, so they can skip Numba's atomic reference counts.
INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A full disk costs a recompilation, not the run."""

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:8]


def kernel(function: F) -> F:
    """Compile an entry point: it releases the GIL and is cached on disk."""
    # Numba checks only the entry point's own file for changes, not the files it calls into.
    folder = Path(sys.modules[function.__module__].__file__ or "").parent
    function.__qualname__ += f"_{_digest(folder)}"
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, AttributeError):  # Nowhere to write: compile in each process.
        compiled._cache = _OptionalCache(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a function that is called only from kernels. It must not make or return arrays."""
    return cast(F, numba.njit(forceinline=True, **INNER)(function))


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


def in_threads(work: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """`work` of every item, in order."""
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    return list(_pool(threads, os.getpid()).map(work, items))
