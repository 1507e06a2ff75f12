"""Running pieces of work on a Dask cluster."""

import logging
import pickle
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

from nbp import resources
from nbp.errors import InputError
from nbp.evaluation.runners import DivisibleJob, Runner, run_here
from nbp.values import number

POLL_SECONDS = 1.0
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Cluster:
    address: str | None = None  # None runs in this process.
    timeout: float = 30


def _require_release(release: str) -> None:
    """Checks a worker's nbp release. Each task calls it, since workers may join at any time."""
    if resources.release() != release:
        raise InputError(f"a worker has nbp {resources.release()}, and this run has {release}")


def _load(release: str, content: bytes) -> DivisibleJob:
    _require_release(release)
    job: DivisibleJob = pickle.loads(content)
    return job


def _count(release: str, job: DivisibleJob, piece: Any) -> Any:
    _require_release(release)
    if job.thread_safe:
        return job.count(piece)
    with _ONE_AT_A_TIME:  # A worker runs several tasks at once, each in a thread.
        return job.count(piece)


class _Connection:
    def __init__(self, client: Any, address: str, timeout: float) -> None:
        self.client = client
        self.address = address
        self.timeout = timeout

    def _result(self, future: Any) -> Any:
        """Waits for a task's result, and gives up after `timeout` seconds without any worker."""
        seen = time.monotonic()
        while True:
            try:
                return future.result(POLL_SECONDS)
            except TimeoutError:
                if self.client.nthreads():
                    seen = time.monotonic()
            if time.monotonic() - seen > self.timeout:
                raise InputError(
                    f"no worker has been connected for {self.timeout:g} s; start workers with the "
                    "command dask worker, or increase cluster.timeout"
                )

    def require_same_nbp(self) -> None:
        """Checks that the scheduler has nbp, and that every worker has this release of nbp.

        The probe uses only builtins, so a worker can unpickle it with any nbp release or none.
        """
        probe = (
            "getattr(__import__('nbp.resources').resources, 'release', lambda: 'of an earlier "
            "release')() if __import__('importlib.util').util.find_spec('nbp') else None"
        )
        if self.client.run_on_scheduler(eval, probe, {}) is None:
            raise InputError(f"the scheduler at {self.address} needs nbp installed too")
        for worker, release in self.client.run(eval, probe, {}).items():
            if release != resources.release():
                found = "no nbp" if release is None else f"nbp {release}"
                raise InputError(
                    f"the worker {worker} has {found}, and this run has {resources.release()}"
                )

    def run(self, job: DivisibleJob, work: Iterator[Any]) -> Generator[Any, None, None]:
        """Yields the result of each piece in order, and submits ahead to keep the workers busy."""
        client = self.client
        release = resources.release()
        lost = resources.optional("distributed", "cluster").KilledWorker
        try:
            content = pickle.dumps(job)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"a decoder cannot be sent to the cluster ({error}); "
                "define it at the top level of a module that the workers can import"
            ) from None
        # Send the job as a task, not as scattered data, so that the scheduler can recreate the job
        # if its worker dies.
        remote = client.submit(_load, release, content, pure=False)
        pending: deque[Any] = deque()
        try:
            while True:
                room = 2 * max(1, sum(client.nthreads().values())) - len(pending)
                for piece in islice(work, max(room, 0)):
                    pending.append(client.submit(_count, release, remote, piece, pure=False))
                if not pending:
                    return
                yield self._result(pending.popleft())
        except (lost, CancelledError, ImportError, OSError, InputError) as error:
            raise InputError(f"the cluster at {self.address} failed: {error}") from None
        finally:
            pending.clear()  # Dask cancels the futures that nobody holds.


@contextmanager
def runner_for(cluster: Cluster) -> Iterator[Runner]:
    if cluster.address is None:
        yield run_here
        return
    address = str(cluster.address)
    timeout = number(cluster.timeout, "cluster.timeout", strict=True)
    distributed = resources.optional("distributed", "cluster")
    logger = logging.getLogger("distributed")
    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(address, timeout=timeout, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        connection = _Connection(stack.enter_context(client), address, timeout)
        connection.require_same_nbp()
        yield connection.run
