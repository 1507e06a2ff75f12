"""Working memory that a decoder keeps between calls."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class PerThread(Generic[T]):
    """Each thread gets its own objects, made when it first asks. A pickled copy starts empty."""

    def __init__(self) -> None:
        self._local = threading.local()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        known: dict[Hashable, T] = vars(self._local)  # type: ignore[assignment]
        if key not in known:
            known[key] = make()
        return known[key]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return PerThread, ()
