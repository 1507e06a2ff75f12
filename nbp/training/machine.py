"""Where training runs, and the Lightning trainer for it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lightning import Trainer
from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.fabric.plugins.environments.slurm import SLURMEnvironment
from lightning.fabric.plugins.environments.torchelastic import TorchElasticEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException

from nbp.errors import InputError
from nbp.jit import thread_count
from nbp.training.plugins import LocalDDP, SafeCheckpoints
from nbp.values import flag, one_of, whole


@dataclass
class Machine:
    accelerator: str
    devices: int
    num_nodes: int
    threads: int | None
    fused: bool

    def __post_init__(self) -> None:
        one_of(self.accelerator, "trainer.accelerator", ("cpu", "gpu", "cuda", "mps", "auto"))
        self.devices = whole(self.devices, "trainer.devices", 1)
        self.num_nodes = whole(self.num_nodes, "trainer.num_nodes", 1)
        flag(self.fused, "trainer.fused")
        self.threads = (
            max(1, thread_count(None) // self.devices)
            if self.threads is None
            else thread_count(self.threads)
        )

    def launcher(self) -> SLURMEnvironment | TorchElasticEnvironment | None:
        """The system that has started every rank already, if there is one."""
        if self.devices * self.num_nodes == 1:
            return None
        if TorchElasticEnvironment.detect():
            return TorchElasticEnvironment()
        if SLURMEnvironment.detect():
            return SLURMEnvironment(auto_requeue=False)
        if self.num_nodes > 1:
            raise InputError("trainer.num_nodes above 1 needs srun or torchrun to start the ranks")
        return None

    def trainer(self, scratch: Path, **settings: Any) -> Trainer:
        launcher, several = self.launcher(), self.devices * self.num_nodes > 1
        try:
            return Trainer(
                accelerator=self.accelerator,
                devices=self.devices,
                num_nodes=self.num_nodes,
                strategy="ddp" if launcher else LocalDDP(scratch / "ranks") if several else "auto",
                plugins=[SafeCheckpoints(), launcher or LightningEnvironment()],
                max_epochs=-1,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
                **settings,
            )
        except MisconfigurationException as error:
            raise InputError(f"trainer: {error}") from None
