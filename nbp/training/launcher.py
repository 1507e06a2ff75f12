"""Detects whether srun or torchrun has started this process as one of several DDP ranks."""

import os
from dataclasses import dataclass

from lightning.fabric.plugins.environments.cluster_environment import ClusterEnvironment
from lightning.fabric.plugins.environments.slurm import SLURMEnvironment

from nbp.errors import InputError

FIRST_PORT = 15000  # Under SLURM, the last four digits of the job ID are added to this port.
SHELLS = ("bash", "interactive")  # The SLURM job names of interactive shells.


def _count(name: str, default: int | None = None) -> int:
    text = os.environ.get(name, str(default))
    if not text.isdecimal():
        raise InputError(f"the launcher's {name} is {os.environ.get(name)!r}; expected a number")
    return int(text)


@dataclass(frozen=True)
class Launched(ClusterEnvironment):
    """This process's position among the ranks that a launcher has started.

    Lightning's own cluster environments refuse a plain `srun --ntasks`.
    """

    size_name: str  # The environment variable that `size`, the number of ranks, was read from.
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
        """Does nothing, because the launcher has fixed the number of ranks."""

    def set_global_rank(self, rank: int) -> None:
        """Does nothing, because the launcher has fixed the rank."""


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
    """Returns this process's position among the launched ranks, or None if it runs alone.

    `nodes` is the number of nodes to assume if SLURM does not give it.
    """
    names = os.environ
    if "TORCHELASTIC_RUN_ID" in names or ("RANK" in names and "MASTER_PORT" in names):
        return _by_torchrun() if _count("WORLD_SIZE", 1) > 1 else None
    # An sbatch script also sees its job's task count, but it is a single process, not a job step.
    is_script = "SLURM_GTIDS" in names and "SLURM_STEP_ID" not in names
    if is_script or "SLURM_PROCID" not in names or SLURMEnvironment.job_name() in SHELLS:
        return None
    return _by_srun(nodes) if _count("SLURM_NTASKS", 1) > 1 else None
