"""One training run, from settings to the files in its folder."""

import json
import signal
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from itertools import count
from multiprocessing import active_children
from pathlib import Path
from typing import Any

from lightning import Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.utilities.exceptions import SIGTERMException
from torch.multiprocessing.spawn import ProcessExitedException, ProcessRaisedException

import nbp
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.trained import decoder_of
from nbp.errors import InputError
from nbp.formats import atomic, checkpoint, decoder_file
from nbp.formats.checkpoint import DECODER
from nbp.noise import Noise
from nbp.trained import TrainedBP4
from nbp.training.data import TrainingShots
from nbp.training.machine import Machine
from nbp.training.module import Training
from nbp.training.plugins import quiet_lightning
from nbp.training.progress import ProgressBar
from nbp.training.recipe import Recipe
from nbp.training.selection import BEST, LAST, Selection
from nbp.training.tuning import affordable_shots, prepare
from nbp.values import differences, flag, rates_of, whole

BOARD = "tensorboard"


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
    init: TrainedBP4 | None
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
    init = decoder_file.fingerprint(job.init) if job.init else None
    history = replace(start.history, init=init, nbp=nbp.__version__)
    start = replace(start, history=history, accurate={**start.accurate, **job.accurate})
    decoder_of([start], "accurate")  # Wrong settings should fail now, not when the file is used.
    shots = TrainingShots(
        job.code, job.noise, recipe.rates or [max(rates)], recipe.batch, recipe.pool, seed
    )
    size = affordable_shots(start.graph, start.weights.stages, 20_000)
    if job.validation.rates is not None:
        rates = rates_of(job.validation.rates, "validation.rates")
    if job.validation.shots is not None:
        size = whole(job.validation.shots, "validation.shots", 1)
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


def _fit(trainer: Trainer, training: Training, last: Path | None) -> None:
    others = set(active_children())
    try:
        trainer.fit(training, _Steps(), ckpt_path=last)
    except SIGTERMException:
        raise KeyboardInterrupt(signal.SIGTERM) from None
    except SystemExit as stop:  # Lightning's answer to an interrupt.
        raise (stop.__context__ or stop) from None
    except (ProcessRaisedException, ProcessExitedException) as error:
        raise InputError(
            f"a training process ended: {str(error).strip().splitlines()[-1]}"
        ) from None
    finally:  # A signal to this process alone would leave its ranks training.
        for rank in set(active_children()) - others:
            rank.kill()


def train(job: Job, announce: Callable[[Training], None]) -> dict[str, Any] | None:
    """Run or resume a job. The first rank returns its validation record, the others None."""
    quiet_lightning()
    out, launcher = job.out, job.machine.launcher()
    first = launcher is None or launcher.global_rank() == 0
    files = [out / name for name in (LAST, BEST, DECODER)]
    resume = flag(job.resume, "resume") and (out / LAST).exists()
    if job.resume and flag(job.overwrite, "overwrite"):
        raise InputError("expected resume=true or overwrite=true, got both")
    earlier = [path for path in files if path.exists()]
    if job.resume and not resume:  # A kill during the very first save leaves only the start.
        earlier = [path for path in earlier if checkpoint.read_trained(path).history.step != 0]
    if earlier and not (resume or flag(job.overwrite, "overwrite")):
        hint = "resume=true continues it, and " * (out / LAST).exists()
        raise InputError(f"{out} holds an earlier run; {hint}overwrite=true replaces it")
    saved = checkpoint.read_trained(out / LAST).history.entries() if resume else {}
    training, selection = _assemble(job)
    if resume and (changed := differences(saved.get("settings"), training.settings)):
        raise InputError(f"cannot resume {out}, which had other settings: {changed}")
    with ExitStack() as stack:
        trainer = job.machine.trainer(
            Path(stack.enter_context(tempfile.TemporaryDirectory())),
            callbacks=[selection, ProgressBar(selection, job.recipe.steps)],
            logger=TensorBoardLogger(out, BOARD, "", default_hp_metric=False),
            max_steps=job.recipe.steps,
        )
        if first:
            stack.enter_context(atomic.exclusive(out))
            announce(training)
            for path in [*files, *(out / BOARD).glob("events.out.*")] if job.overwrite else []:
                path.unlink(missing_ok=True)
        if saved.get("step", -1) < job.recipe.steps:
            _fit(trainer, training, out / LAST if resume else None)
    if not first:
        return None
    state = checkpoint.load_lightning((out / LAST).read_bytes())
    return dict(state["callbacks"][selection.state_key]) | {"rates": selection.rates}
