"""The interface for running a job's pieces of work, in this process or on a cluster."""

from collections.abc import Callable, Generator, Iterator
from typing import Any, Protocol


class DivisibleJob(Protocol):
    """A picklable job. The result of a piece must not depend on where or when it is computed."""

    @property
    def thread_safe(self) -> bool:
        """Whether several pieces may be done at once, in threads of one process."""

    def count(self, piece: Any, /) -> Any: ...


Runner = Callable[
    [DivisibleJob, Iterator[Any]], Generator[Any, None, None]
]  # Yields the results in order.


def run_here(job: DivisibleJob, work: Iterator[Any]) -> Generator[Any, None, None]:
    for piece in work:
        yield job.count(piece)
