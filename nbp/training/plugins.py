"""Lightning plugins: checkpoints that are safe to write and read, and DDP on one machine."""

import io
import logging
import os
import sys
import threading
import warnings
from multiprocessing import parent_process
from pathlib import Path
from typing import Any

import torch
import torch.distributed
from lightning.pytorch.plugins.io import TorchCheckpointIO
from lightning.pytorch.strategies import DDPStrategy

from nbp.formats import atomic


def _report_thread_error(failure: threading.ExceptHookArgs) -> None:
    # TensorBoard's writer raises a full disk again in the main thread, which reports it.
    if not type(failure.thread).__module__.startswith("tensorboard"):
        threading.__excepthook__(failure)


def quiet_lightning() -> None:
    """Its advice is about loaders and loggers that these runs do not have."""
    threading.excepthook = _report_thread_error
    logging.getLogger("lightning.pytorch").setLevel(logging.ERROR)
    logging.getLogger("lightning.fabric").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="lightning.*")


class SafeCheckpoints(TorchCheckpointIO):
    def save_checkpoint(
        self, state: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        buffer = io.BytesIO()
        torch.save(state, buffer)
        atomic.write(Path(path), buffer.getvalue())

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return dict(torch.load(path, map_location="cpu", weights_only=True))


def _follow_parent() -> None:
    if (parent := parent_process()) is not None:
        parent.join()
        os._exit(1)


class LocalDDP(DDPStrategy):
    """Ranks meet through a file and talk over loopback; the default listens on every interface."""

    def __init__(self, meeting: Path) -> None:
        super().__init__(start_method="spawn")
        self.meeting = meeting

    def setup_distributed(self) -> None:
        quiet_lightning()
        threading.Thread(target=_follow_parent, daemon=True).start()  # No orphans after a kill.
        for name in ("GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME"):
            os.environ[name] = "lo0" if sys.platform == "darwin" else "lo"
        self.set_world_ranks()
        self._process_group_backend = self._get_process_group_backend()
        torch.distributed.init_process_group(
            self._process_group_backend,
            self.meeting.as_uri(),
            rank=self.global_rank,
            world_size=self.world_size,
        )
