"""One training run, from settings to the files in its folder."""

import io
import json
import signal
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from itertools import count
from multiprocessing import active_children
from pathlib import Path
from typing import Any, NamedTuple

import torch
from lightning import Trainer
from lightning.pytorch.utilities.exceptions import SIGTERMException
from torch.multiprocessing.spawn import ProcessExitedException, ProcessRaisedException

import nbp
from nbp.decoders.trained import settings_of
from nbp.errors import InputError
from nbp.formats import atomic
from nbp.formats.weights import checkpoint, decoder_file
from nbp.formats.weights.checkpoint import DECODER
from nbp.trained import Trained
from nbp.training.machine import BOARD, Machine
from nbp.training.module import Training
from nbp.training.plugins import quiet_lightning
from nbp.training.progress import ProgressBar
from nbp.training.recipe import ADDED_KEYS, Recipe
from nbp.training.selection import BEST, LAST, Selection, Standing, standings_of
from nbp.training.tasks.task import TrainingTask, Validation
from nbp.values import Settings, differences, whole

# The keys of the circuit recipe whose default is not what it was before there were stages.
RETUNED = ("steps", "learning_rate", "logical_weight", "boost", "probes", "gate", "stages")


@dataclass(frozen=True)
class Job:
    """conf/train.yaml explains each setting."""

    prepare: Callable[[Recipe, Validation, Any, int, int | None], TrainingTask]  # See tasks/.
    recipe: Recipe
    machine: Machine
    out: Path
    seed: int
    init: Trained | None  # Already moved to the code or circuit.
    accurate: Settings
    validation: Validation
    resume: bool
    overwrite: bool
    chosen: Collection[str] = ()  # The recipe's keys that the user has set.


class Outcome(NamedTuple):
    labels: list[str]  # Of the validation samples.
    standings: dict[str, Standing]


class _Steps:
    """Lightning wants a loader, but shots depend on the weights and so are drawn in the step."""

    def __iter__(self) -> Iterator[int]:
        return count()


def _assemble(job: Job) -> Training:
    machine = job.machine
    torch.set_num_threads(machine.threads or 1)
    task = job.prepare(job.recipe, job.validation, job.init, job.seed, machine.threads)
    start = task.start
    init = decoder_file.fingerprint(job.init) if job.init else None
    history = replace(start.history, init=init, nbp=nbp.__version__)
    task.start = replace(start, history=history, accurate={**start.accurate, **job.accurate})
    settings_of(task.start, "accurate", {})  # Wrong ones should fail now, not at the first use.
    own = task.settings()
    settings = {
        **own,
        "start": decoder_file.fingerprint(start.without_priors())[:16],
        "recipe": asdict(task.recipe),
        "seed": job.seed,
        "ranks": machine.ranks,
        "validation": {**own["validation"], "every": job.validation.every},
        "accurate": task.start.accurate,
        "trainer": {"fused": machine.fused},
    }
    plain = json.loads(json.dumps(settings))
    return Training(task, job.seed, plain, machine.fused, machine.threads or 1)


def _require_same_settings(saved: Trained, settings: Settings, out: Path) -> None:
    old = dict(saved.history.settings or {})
    if "trainer" not in old:  # Version 1, which did not record the kernel.
        old["trainer"] = settings["trainer"]
        old["accurate"] = dict(saved.accurate)
    old["recipe"] = ADDED_KEYS | old.get("recipe", {})
    if changed := differences(old, dict(settings)):
        raise InputError(f"cannot resume {out}, which had other settings: {changed}")


def _as_begun(job: Job, saved: Trained) -> Recipe:
    """The recipe, with the defaults of the release that began the run."""
    recipe = job.recipe
    if recipe.legs is None and not saved.history.trained_iterations:
        recipe = replace(recipe, legs=0)  # Version 1 never added any.
    old = (saved.history.settings or {}).get("recipe", {})
    if "stages" in old or not recipe.gate or old.get("name") != recipe.name:
        return recipe
    old = ADDED_KEYS | old
    return replace(recipe, **{key: old[key] for key in RETUNED if key not in job.chosen})


def _require_room(job: Job, resuming: bool) -> None:
    out = job.out
    if job.resume and job.overwrite:
        raise InputError("expected resume=true or overwrite=true, got both")
    if stray := next(out.glob("hpc_ckpt_*"), None):
        raise InputError(f"under SLURM, Lightning would resume from {stray}; choose another out=")
    earlier = [out / name for name in (LAST, BEST, DECODER) if (out / name).exists()]
    if job.resume and not resuming:  # A kill during the very first save leaves only the start.
        earlier = [path for path in earlier if checkpoint.read_trained(path).history.step != 0]
    if earlier and not (resuming or job.overwrite):
        hint = "resume=true continues it, and " if (out / LAST).exists() else ""
        raise InputError(f"{out} holds an earlier run; {hint}overwrite=true replaces it")


def _fit(trainer: Trainer, training: Training, last: Path | None) -> None:
    others = set(active_children())
    try:
        trainer.fit(training, _Steps(), ckpt_path=last)
    except SIGTERMException:
        raise KeyboardInterrupt(signal.SIGTERM) from None
    except SystemExit as stop:  # Lightning's answer to an interrupt.
        raise (stop.__context__ or stop) from None
    except (ProcessRaisedException, ProcessExitedException) as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(f"a training process ended: {cause}") from None
    finally:  # A signal to this process alone would leave its ranks training.
        for rank in set(active_children()) - others:
            rank.kill()


def _finish(training: Training, out: Path) -> None:
    """Complete the best decoder, in both files that hold it."""
    if not (out / DECODER).exists() or not (out / BEST).exists():
        return  # The user has kept only the last checkpoint.
    best = checkpoint.read_trained(out / DECODER)
    finished = training.task.finished(best, training.seed, training.threads)
    if finished is best:
        return
    content = decoder_file.dumps(finished)
    state = checkpoint.load_lightning((out / BEST).read_bytes())
    state["nbp"]["decoder"] = torch.frombuffer(bytearray(content), dtype=torch.uint8)
    saved = io.BytesIO()
    torch.save(state, saved)
    atomic.write_together({out / BEST: saved.getvalue(), out / DECODER: content})


def train(job: Job, announce: Callable[[Training], None]) -> Outcome | None:
    """Run or resume a job. The first rank returns what validation found, the others None."""
    quiet_lightning()
    out = job.out
    whole(job.seed, "seed")
    selection = Selection(out, whole(job.validation.every, "validation.every", 1))
    is_first = job.machine.launcher is None or job.machine.launcher.rank == 0
    resuming = job.resume and (out / LAST).exists()
    _require_room(job, resuming)
    saved = checkpoint.read_trained(out / LAST) if resuming else None
    if saved is not None:
        job = replace(job, recipe=_as_begun(job, saved))
    training = _assemble(job)
    if saved is not None:
        _require_same_settings(saved, training.settings, out)
    steps = job.recipe.steps
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        callbacks = [selection, ProgressBar(selection, steps)]
        trainer = job.machine.trainer(out, scratch, callbacks, steps)
        if is_first:
            stack.enter_context(atomic.exclusive(out))
            announce(training)
        if is_first and job.overwrite:
            for path in (out / LAST, out / BEST, out / DECODER, *out.glob(f"{BOARD}/events.out.*")):
                path.unlink(missing_ok=True)
        if saved is None or (saved.history.step or 0) < steps:
            _fit(trainer, training, out / LAST if resuming else None)
        if is_first:
            _finish(training, out)
    if not is_first:
        return None
    state = checkpoint.load_lightning((out / LAST).read_bytes())
    labels = [sample.label for sample in training.task.samples]
    return Outcome(labels, standings_of(state["callbacks"][selection.state_key]))
