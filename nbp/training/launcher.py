"""Ranks that srun or torchrun has started."""

import os
from dataclasses import dataclass

from lightning.fabric.plugins.environments.cluster_environment import ClusterEnvironment
from lightning.fabric.plugins.environments.slurm import SLURMEnvironment

from nbp.errors import InputError

FIRST_PORT = 15000  # Under SLURM, the job's last four digits are added to it.
SHELLS = ("bash", "interactive")  # Job names under which a person starts the commands.


def _count(name: str, default: int | None = None) -> int:
    text = os.environ.get(name, str(default))
    if not text.isdecimal():
        raise InputError(f"the launcher's {name} is {os.environ.get(name)!r}; expected a number")
    return int(text)


@dataclass(frozen=True)
class Launched(ClusterEnvironment):
    """One of several ranks. Lightning's own classes for this refuse a plain `srun --ntasks`."""

    size_name: str  # The variable that gave the size.
    size: int
    nodes: int
    rank: int
    rank_on_node: int
    node: int
    host: str
    port: int

    @property
    def creates_processes_externally(self) -> bool:
        return True

    @property
    def main_address(self) -> str:
        return self.host

    @property
    def main_port(self) -> int:
        return self.port

    @staticmethod
    def detect() -> bool:
        return launched() is not None

    def world_size(self) -> int:
        return self.size

    def global_rank(self) -> int:
        return self.rank

    def local_rank(self) -> int:
        return self.rank_on_node

    def node_rank(self) -> int:
        return self.node

    def set_world_size(self, size: int) -> None:
        """The launcher has settled it."""

    def set_global_rank(self, rank: int) -> None:
        """The launcher has settled it."""


def _by_torchrun() -> Launched:
    size = _count("WORLD_SIZE")
    return Launched(
        size_name="WORLD_SIZE",
        size=size,
        nodes=max(size // max(_count("LOCAL_WORLD_SIZE", size), 1), 1),
        rank=_count("RANK"),
        rank_on_node=_count("LOCAL_RANK", _count("RANK")),
        node=_count("GROUP_RANK", 0),
        host=os.environ.get("MASTER_ADDR", "127.0.0.1"),
        port=_count("MASTER_PORT"),
    )


def _by_srun(nodes: int) -> Launched:
    nodes = _count("SLURM_NNODES", nodes)
    host = "127.0.0.1"
    if nodes > 1:
        first = SLURMEnvironment.resolve_root_node_address(os.environ.get("SLURM_NODELIST", host))
        host = os.environ.get("MASTER_ADDR", first)
    return Launched(
        size_name="SLURM_NTASKS",
        size=_count("SLURM_NTASKS"),
        nodes=nodes,
        rank=_count("SLURM_PROCID"),
        rank_on_node=_count("SLURM_LOCALID", _count("SLURM_PROCID")),
        node=_count("SLURM_NODEID", 0),
        host=host,
        port=_count("MASTER_PORT", FIRST_PORT + _count("SLURM_JOB_ID", 0) % 10_000),
    )


def launched(nodes: int = 1) -> Launched | None:
    """This process's place, if it is one of several. `nodes` counts where SLURM does not say."""
    names = os.environ
    if "TORCHELASTIC_RUN_ID" in names or ("RANK" in names and "MASTER_PORT" in names):
        return _by_torchrun() if _count("WORLD_SIZE", 1) > 1 else None
    # A batch script has its job's task count too, but it is one process, and no job step.
    is_script = "SLURM_GTIDS" in names and "SLURM_STEP_ID" not in names
    if is_script or "SLURM_PROCID" not in names or SLURMEnvironment.job_name() in SHELLS:
        return None
    return _by_srun(nodes) if _count("SLURM_NTASKS", 1) > 1 else None
