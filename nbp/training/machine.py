"""Where training runs, and the Lightning trainer for it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lightning import Callback, Trainer
from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.strategies import Strategy
from lightning.pytorch.utilities import rank_zero_only

from nbp.errors import InputError
from nbp.jit import thread_count
from nbp.training.launcher import launched
from nbp.training.plugins import LaunchedDDP, LocalDDP, SafeCheckpoints, StopTogether
from nbp.values import flag, one_of, whole

BOARD = "tensorboard"


@dataclass
class Machine:
    """conf/trainer/cpu.yaml explains each setting."""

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
        self.launcher = launched(self.num_nodes)
        self._follow_launcher()
        if self.threads is None:
            self.threads = max(1, thread_count(None) // self.devices)
        self.threads = thread_count(self.threads)

    @property
    def ranks(self) -> int:
        return self.devices * self.num_nodes

    def _follow_launcher(self) -> None:
        world = self.launcher
        if world is None:
            if self.num_nodes > 1:
                raise InputError("trainer.num_nodes above 1 needs srun or torchrun to start ranks")
            return
        if world.size == self.ranks and world.nodes == self.num_nodes:
            return
        started = f"the launcher has started {world.size} processes ({world.size_name})"
        remedy = f"trainer.devices={world.size // world.nodes} trainer.num_nodes={world.nodes}"
        if self.ranks > 1:
            raise InputError(
                f"{started}, but trainer.devices={self.devices} and "
                f"trainer.num_nodes={self.num_nodes}; set {remedy}"
            )
        if world.size_name == "SLURM_NTASKS":  # srun also starts jobs that are independent.
            warnings.warn(f"{started}, and each trains alone; {remedy} joins them", stacklevel=2)
            self.launcher = None
        else:
            self.devices = world.size // world.nodes
            self.num_nodes = world.nodes

    def trainer(
        self, out: Path, scratch: Path, callbacks: Sequence[Callback], steps: int
    ) -> Trainer:
        # Lightning guesses the rank from the environment, even for a job that is alone.
        rank_zero_only.rank = self.launcher.rank if self.launcher else 0  # type: ignore[attr-defined]
        strategy: Strategy | str = "auto"
        if self.launcher is not None:
            strategy = LaunchedDDP(self.launcher)
        elif self.ranks > 1:
            strategy = LocalDDP(scratch / "ranks")
        try:
            return Trainer(
                accelerator=self.accelerator,
                devices=self.devices,
                num_nodes=self.num_nodes,
                strategy=strategy,
                plugins=[SafeCheckpoints(), self.launcher or _OwnRanks()],
                callbacks=[StopTogether(), *callbacks],
                logger=TensorBoardLogger(out, BOARD, "", default_hp_metric=False),
                default_root_dir=out,
                max_steps=steps,
                max_epochs=-1,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
            )
        except MisconfigurationException as error:
            raise InputError(f"trainer: {error}") from None


class _OwnRanks(LightningEnvironment):
    def node_rank(self) -> int:
        return 0  # Whatever a launcher of other jobs has left in the environment.
