"""Running chunks on a Dask cluster."""

import logging
import pickle
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from nbp.evaluation.monte_carlo import Chunk, Runner, Trial
from nbp.evaluation.results import Counts
from nbp.resources import optional


@contextmanager
def connect(address: str, timeout: float) -> Iterator[Runner]:
    """A runner that keeps the workers busy with chunks ahead, and yields them in order."""
    distributed = optional("distributed", "cluster")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None

    def run(trial: Trial, work: Iterator[Chunk]) -> Generator[Counts, None, None]:
        # A task, not scattered data: the scheduler can make it again when its worker dies.
        remote = client.submit(pickle.loads, pickle.dumps(trial), pure=False)
        pending: deque[Any] = deque()
        try:
            while True:
                room = 2 * max(1, sum(client.nthreads().values())) - len(pending)
                for chunk in islice(work, max(room, 0)):
                    pending.append(client.submit(Trial.count, remote, chunk, pure=False))
                if not pending:
                    return
                yield pending.popleft().result()
        except (distributed.KilledWorker, CancelledError, ImportError, OSError) as error:
            raise ValueError(f"the cluster at {address} failed: {error}") from None
        finally:
            pending.clear()  # Dask cancels the futures that nobody holds.

    with client:
        yield run
