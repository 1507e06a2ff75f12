"""Where training runs, and the Lightning trainer for it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from lightning import Callback, Trainer
from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.loggers import Logger, TensorBoardLogger
from lightning.pytorch.strategies import Strategy
from lightning.pytorch.utilities import rank_zero_only

from nbp.config import as_list
from nbp.errors import InputError
from nbp.jit import thread_count
from nbp.training.folder import BOARD
from nbp.training.launcher import launched
from nbp.training.plugins import LaunchedDDP, LocalDDP, SafeCheckpoints, StopTogether
from nbp.values import Settings, flag, one_of, whole


def _listed(parts: Any) -> list[Any]:
    """Returns one object, a list, or the values of a Hydra config's mapping, as a list."""
    return list(parts.values()) if isinstance(parts, Mapping) else as_list(parts)


@dataclass
class Machine:
    """The devices, threads, callbacks and loggers. conf/trainer/cpu.yaml explains each setting."""

    accelerator: str
    devices: int
    num_nodes: int
    threads: int | None
    fused: bool
    callbacks: Any = ()
    logger: Any = None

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

    def with_parts(self, callbacks: Any, logger: Any) -> Self:
        """Adds the `callbacks` and the `logger` of `nbp.train` to those under `trainer`."""
        self.callbacks = [*_listed(self.callbacks), *_listed(callbacks)]
        if logger is not None:
            self.logger = None if logger is True else logger
        loggers = _listed(self.logger or None)
        for what, kind, parts in (
            ("callbacks", Callback, self.callbacks),
            ("logger", Logger, loggers),
        ):
            for part in parts:
                if not isinstance(part, kind):
                    raise InputError(
                        f"{what}: expected an instance of Lightning's {kind.__name__}, got {part!r}"
                    )
        return self

    def description(self) -> Settings:
        return {field.name: getattr(self, field.name) for field in fields(self)}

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
            warnings.warn(
                f"{started}, and each trains alone; for one joint run, set {remedy}", stacklevel=2
            )
            self.launcher = None
        else:
            self.devices = world.size // world.nodes
            self.num_nodes = world.nodes

    def _loggers(self, out: Path, keeps_files: bool) -> list[Logger]:
        if self.logger is None and keeps_files:
            return [TensorBoardLogger(out, BOARD, "", default_hp_metric=False)]
        return _listed(self.logger or None)

    def trainer(
        self,
        out: Path,
        keeps_files: bool,
        scratch: Path,
        callbacks: Sequence[Callback],
        steps: int,
        uses_every_parameter: bool,
    ) -> Trainer:
        # Lightning guesses the rank from the environment, even for a job that is alone.
        rank_zero_only.rank = self.launcher.rank if self.launcher else 0  # type: ignore[attr-defined]
        strategy: Strategy | str = "auto"
        options = {"find_unused_parameters": not uses_every_parameter}
        if self.launcher is not None:
            strategy = LaunchedDDP(self.launcher, **options)
        elif self.ranks > 1:
            strategy = LocalDDP(scratch / "ranks", **options)
        try:
            return Trainer(
                accelerator=self.accelerator,
                devices=self.devices,
                num_nodes=self.num_nodes,
                strategy=strategy,
                plugins=[SafeCheckpoints(), self.launcher or _OwnRanks()],
                callbacks=[StopTogether(), *callbacks],
                logger=self._loggers(out, keeps_files) or False,
                default_root_dir=out,
                max_steps=steps,
                max_epochs=-1,
                # `Selection` switches validation on for the steps that have one.
                val_check_interval=1,
                check_val_every_n_epoch=None,
                num_sanity_val_steps=0,
                inference_mode=False,
                enable_checkpointing=any(isinstance(x, Checkpoint) for x in callbacks),
                enable_progress_bar=any(isinstance(x, ProgressBar) for x in callbacks),
                enable_model_summary=False,
            )
        except MisconfigurationException as error:
            raise InputError(f"trainer: {error}") from None


class _OwnRanks(LightningEnvironment):
    def node_rank(self) -> int:
        return 0  # Ignores any node rank that the launcher of other jobs left in the environment.
