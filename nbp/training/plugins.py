"""Lightning plugins: safe checkpoints, DDP that stays on loopback where it can, and stopping."""

import io
import os
import pickle
import signal
import socket
import sys
import threading
import warnings
from datetime import timedelta
from multiprocessing import parent_process
from pathlib import Path
from typing import Any

import torch
import torch.distributed
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.io import TorchCheckpointIO
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import SIGTERMException

from nbp.formats import atomic
from nbp.training.launcher import Launched
from nbp.training.process import quiet_lightning

MEETING_TIME = timedelta(minutes=30)


def _is_safe_to_load(value: Any) -> bool:
    buffer = io.BytesIO()
    try:
        torch.save(value, buffer)
        torch.load(io.BytesIO(buffer.getvalue()), weights_only=True)
    except (pickle.PickleError, AttributeError, TypeError):
        return False
    return True


class SafeCheckpoints(TorchCheckpointIO):
    """Writes checkpoints atomically, with nothing in them that would run code when it is loaded."""

    def save_checkpoint(
        self, state: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        callbacks = state.get("callbacks", {})
        for name in [name for name, saved in callbacks.items() if not _is_safe_to_load(saved)]:
            del callbacks[name]
            warnings.warn(
                f"the state of the callback {name} is not saved, because it holds objects other "
                "than tensors, numbers and text",
                stacklevel=1,
            )
        buffer = io.BytesIO()
        torch.save(state, buffer)
        atomic.write(Path(path), buffer.getvalue())

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return dict(torch.load(path, map_location="cpu", weights_only=True))


def _follow_parent() -> None:
    if (parent := parent_process()) is not None:
        parent.join()
        os._exit(1)


def _talk_over_loopback() -> None:
    for name in ("GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME"):
        os.environ[name] = "lo0" if sys.platform == "darwin" else "lo"


class _OwnMeeting(DDPStrategy):
    """DDP with its own rendezvous, because Lightning's server listens on every interface."""

    def _meet(self, **how: Any) -> None:
        self.set_world_ranks()
        self._process_group_backend = self._get_process_group_backend()
        torch.distributed.init_process_group(
            self._process_group_backend, rank=self.global_rank, world_size=self.world_size, **how
        )


class LocalDDP(_OwnMeeting):
    """DDP that starts the ranks itself, on this machine. Their rendezvous is a file."""

    def __init__(self, meeting: Path, **options: Any) -> None:
        super().__init__(start_method="spawn", **options)
        self.meeting = meeting

    def setup_distributed(self) -> None:
        quiet_lightning()
        threading.Thread(target=_follow_parent, daemon=True).start()  # Exits if the parent dies.
        _talk_over_loopback()
        self._meet(init_method=self.meeting.as_uri())


class LaunchedDDP(_OwnMeeting):
    def __init__(self, world: Launched, **options: Any) -> None:
        super().__init__(**options)
        self.world = world

    def setup_distributed(self) -> None:
        world = self.world
        if world.nodes == 1:
            _talk_over_loopback()
        if os.environ.get("TORCHELASTIC_USE_AGENT_STORE") == "True":  # torchrun has the server.
            self._meet(init_method="env://")
            return
        is_first = world.rank == 0
        listener = None
        if is_first and world.nodes == 1:
            listener = socket.create_server((world.host, world.port)).detach()
        store = torch.distributed.TCPStore(  # type: ignore[attr-defined]
            world.host, world.port, world.size, is_first, MEETING_TIME, master_listen_fd=listener
        )
        self._meet(store=store)


class StopTogether(Callback):
    """Stops all ranks after the same step when any rank receives SIGTERM.

    Lightning's own handler broadcasts at once, which deadlocks ranks that are in another collective
    operation.
    """

    asked = False

    def _note(self, *_: Any) -> None:
        self.asked = True

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self._note)

    def on_train_batch_start(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        if trainer.strategy.reduce_boolean_decision(self.asked, all=False):
            raise SIGTERMException
