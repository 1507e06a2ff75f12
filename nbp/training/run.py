"""One training run, from settings to the files in its folder."""

import json
import signal
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from lightning import Trainer
from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.fabric.plugins.environments.slurm import SLURMEnvironment
from lightning.fabric.plugins.environments.torchelastic import TorchElasticEnvironment
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.utilities.exceptions import SIGTERMException
from torch.multiprocessing.spawn import ProcessExitedException, ProcessRaisedException

import nbp
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.trained import decoder_of
from nbp.formats import atomic, checkpoint, decoder_file
from nbp.formats.decoder_file import Trained
from nbp.jit import thread_count
from nbp.noise import Noise
from nbp.training.data import TrainingShots
from nbp.training.module import Training
from nbp.training.plugins import LocalDDP, SafeCheckpoints, quiet_lightning
from nbp.training.progress import ProgressBar
from nbp.training.recipe import Recipe, rates_of
from nbp.training.selection import BEST, DECODER, LAST, Selection
from nbp.training.tuning import affordable_shots, prepare
from nbp.values import differences, flag, one_of, whole

BOARD = "tensorboard"


@dataclass
class Machine:
    """Where training runs."""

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
            raise ValueError("trainer.num_nodes above 1 needs srun or torchrun to start the ranks")
        return None


@dataclass
class Validation:
    rates: Any
    shots: int | None
    every: int


@dataclass
class Job:
    code: StabilizerCode
    noise: Noise
    recipe: Recipe
    machine: Machine
    out: Path
    seed: int
    init: Trained | None
    accurate: dict[str, Any]
    validation: Validation
    resume: bool
    overwrite: bool


class _Steps:
    """Lightning wants a loader, but shots depend on the weights and so are drawn in the step."""

    def __iter__(self) -> Iterator[int]:
        return count()


def _assemble(job: Job) -> tuple[Training, Selection]:
    recipe, machine, seed = job.recipe, job.machine, whole(job.seed, "seed")
    every = whole(job.validation.every, "validation.every", 1)
    start, rates = prepare(job.code, job.noise, recipe, job.init, seed, machine.threads)
    about = start.about | ({"init": decoder_file.fingerprint(job.init)} if job.init else {})
    start = replace(
        start, about=about | {"nbp": nbp.__version__}, accurate=start.accurate | job.accurate
    )
    decoder_of([start], "accurate")  # Wrong settings should fail now, not when the file is used.
    shots = TrainingShots(
        job.code, job.noise, recipe.rates or [max(rates)], recipe.batch, recipe.pool, seed
    )
    rates = (
        rates
        if job.validation.rates is None
        else rates_of(job.validation.rates, "validation.rates")
    )
    size = affordable_shots(start.graph, start.weights.stages, 20_000)
    size = (
        size if job.validation.shots is None else whole(job.validation.shots, "validation.shots", 1)
    )
    settings = {
        "code": job.code.name,
        "start": decoder_file.fingerprint(start)[:16],
        "noise": asdict(job.noise),
        "recipe": asdict(recipe) | {"rates": shots.rates},
        "seed": seed,
        "ranks": machine.devices * machine.num_nodes,
        "validation": {"rates": rates, "shots": size, "every": every},
    }
    training = Training(
        start, recipe, shots, json.loads(json.dumps(settings)), machine.fused, machine.threads or 1
    )
    return training, Selection(job.out, job.noise, rates, size, every)


def _fit(job: Job, training: Training, selection: Selection, resume: bool, scratch: Path) -> None:
    machine, launcher = job.machine, job.machine.launcher()
    several = machine.devices * machine.num_nodes > 1
    trainer = Trainer(
        accelerator=machine.accelerator,
        devices=machine.devices,
        num_nodes=machine.num_nodes,
        strategy="ddp" if launcher else LocalDDP(scratch / "ranks") if several else "auto",
        plugins=[SafeCheckpoints(), launcher or LightningEnvironment()],
        callbacks=[selection, ProgressBar(selection, job.recipe.steps)],
        logger=TensorBoardLogger(job.out, BOARD, "", default_hp_metric=False),
        max_steps=job.recipe.steps,
        max_epochs=-1,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
    try:
        trainer.fit(training, _Steps(), ckpt_path=job.out / LAST if resume else None)
    except SIGTERMException:
        raise KeyboardInterrupt(signal.SIGTERM) from None
    except SystemExit as stop:  # Lightning's answer to an interrupt.
        raise (stop.__context__ or stop) from None
    except (ProcessRaisedException, ProcessExitedException) as error:
        raise ValueError(
            f"a training process ended: {str(error).strip().splitlines()[-1]}"
        ) from None


def train(job: Job, announce: Callable[[Training], None]) -> dict[str, Any] | None:
    """Run or resume a job. The first rank returns its validation record, the others None."""
    quiet_lightning()
    out, launcher = job.out, job.machine.launcher()
    first = launcher is None or launcher.global_rank() == 0
    files = [out / name for name in (LAST, BEST, DECODER)]
    resume = flag(job.resume, "resume") and (out / LAST).exists()
    if job.resume and flag(job.overwrite, "overwrite"):
        raise ValueError("expected resume=true or overwrite=true, got both")
    earlier = [path for path in files if path.exists()]
    if job.resume and not resume:  # A kill during the very first save leaves only the start.
        earlier = [path for path in earlier if checkpoint.read_trained(path).about.get("step") != 0]
    if earlier and not (resume or flag(job.overwrite, "overwrite")):
        hint = "resume=true continues it, and " * (out / LAST).exists()
        raise ValueError(f"{out} holds an earlier run; {hint}overwrite=true replaces it")
    saved = checkpoint.read_trained(out / LAST).about if resume else {}
    training, selection = _assemble(job)
    if resume and (changed := differences(saved.get("settings"), training.settings)):
        raise ValueError(f"cannot resume {out}, which had other settings: {changed}")
    with ExitStack() as stack:
        if first:
            stack.enter_context(atomic.exclusive(out))
            announce(training)
            for path in [*files, *(out / BOARD).glob("events.out.*")] if job.overwrite else []:
                path.unlink(missing_ok=True)
        if saved.get("step", -1) < job.recipe.steps:
            _fit(
                job,
                training,
                selection,
                resume,
                Path(stack.enter_context(tempfile.TemporaryDirectory())),
            )
    if not first:
        return None
    state = checkpoint.load_lightning((out / LAST).read_bytes())
    return dict(state["callbacks"][selection.state_key]) | {"rates": selection.rates}
