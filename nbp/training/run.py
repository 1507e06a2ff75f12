"""Runs or resumes one training job, from its checked settings to the files in its folder."""

import json
import pickle
import shlex
import signal
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from itertools import count
from multiprocessing import active_children
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.pytorch.utilities.exceptions import SIGTERMException
from torch.multiprocessing.spawn import ProcessExitedException, ProcessRaisedException

import nbp
from nbp import config
from nbp.decoders.foreign import name_of
from nbp.decoders.trained import settings_of
from nbp.errors import InputError
from nbp.formats import atomic
from nbp.formats.weights import checkpoint, decoder_file
from nbp.formats.weights.checkpoint import DECODER, LAST
from nbp.loading import with_network
from nbp.neural.user_networks import NetworkSource
from nbp.trained import Trained
from nbp.training import board, folder
from nbp.training.machine import Machine
from nbp.training.module import Training
from nbp.training.objective import LossFunction
from nbp.training.progress import ProgressBar
from nbp.training.recipe import ADDED_KEYS, Recipe
from nbp.training.result import TrainingRun
from nbp.training.selection import Selection
from nbp.training.tasks.task import Request, TrainingTask
from nbp.values import Settings, differences, whole

# The keys of the circuit recipe whose defaults changed when training in phases was added.
RETUNED = ("steps", "learning_rate", "logical_weight", "boost", "gate", "stages")
UNUSED_KEYS = ("probes", "probe_shots", "probe_pace")  # Recipe keys that have no effect.


@dataclass(frozen=True)
class Job:
    """The checked arguments of `nbp.train`.

    Attributes:
        prepare: Makes the task for a code or for a circuit.
        out: The folder to write to. It is a temporary one unless `keeps_files`.
        description: The arguments as plain values, for the run's config.yaml.
    """

    prepare: Callable[[Request], TrainingTask]
    request: Request
    machine: Machine
    loss: LossFunction | None
    accurate: Settings
    out: Path
    keeps_files: bool
    resume: bool
    overwrite: bool
    verbose: bool
    description: Settings


class _Steps:
    """An endless dummy data loader, which Lightning requires.

    Each step draws its own shots, because their selection depends on the current weights.
    """

    def __iter__(self) -> Iterator[int]:
        return count()


def assemble(job: Job) -> Training:
    """Prepares the task, and returns the LightningModule that trains it."""
    machine = job.machine
    request = job.request
    torch.set_num_threads(request.threads)
    task = job.prepare(request)
    initial = task.initial
    init = decoder_file.fingerprint(request.init) if request.init and request.is_continued else None
    history = replace(initial.history, init=init, nbp=nbp.__version__)
    task.initial = replace(initial, history=history, accurate={**initial.accurate, **job.accurate})
    settings_of(task.initial, "accurate", {})  # Rejects wrong settings before training starts.
    own = task.settings()
    settings = {
        **own,
        "start": decoder_file.fingerprint(initial.without_priors())[:16],
        "recipe": asdict(task.recipe),
        "seed": request.seed,
        "ranks": machine.ranks,
        "validation": {**own["validation"], "every": request.validation.every},
        "accurate": task.initial.accurate,
        "trainer": {"fused": machine.fused},
    }
    for key, value in (("network", request.network), ("loss", job.loss)):
        if value is not None:
            settings[key] = name_of(value)
    plain = json.loads(json.dumps(settings))
    return Training(task, job.loss, plain, machine.fused, request.threads)


def _require_same_settings(saved: Trained, settings: Settings, out: Path) -> None:
    old = dict(saved.history.settings or {})
    if "trainer" not in old:  # Version 1 recorded neither "trainer" nor "accurate".
        old["trainer"] = settings["trainer"]
        old["accurate"] = dict(saved.accurate)
    unused = {key: settings["recipe"][key] for key in UNUSED_KEYS}
    old["recipe"] = ADDED_KEYS | old.get("recipe", {}) | unused
    if changed := differences(old, dict(settings)):
        raise InputError(f"cannot resume {out}, which had other settings: {changed}")


def _as_begun(recipe: Recipe, saved: Trained) -> Recipe:
    """Returns the recipe with the defaults of the release that began the run."""
    old = (saved.history.settings or {}).get("recipe", {})
    if recipe.legs is None:  # Earlier releases chose the number of relay legs automatically.
        recipe = replace(recipe, legs=old.get("legs", 0))
    # Earlier releases chose `boost` by another rule if `probes` was set, so keep the saved value.
    if old.get("probes") and recipe.boost is None:
        recipe = replace(recipe, boost=old["boost"])
    if "restarts" not in old:
        sharing = "orbit" if recipe.sharing == "translation" else recipe.sharing
        recipe = replace(recipe, sharing=sharing, restarts=recipe.restarts or 0, recover=False)
    if "stages" in old or not recipe.gate or old.get("name") != recipe.name:
        return recipe
    old = ADDED_KEYS | old
    usual = config.group_option("recipe", "circuit")
    return replace(recipe, **{x: old[x] for x in RETUNED if getattr(recipe, x) == usual[x]})


def _require_picklable(network: NetworkSource | None, loss: LossFunction | None) -> None:
    try:
        pickle.dumps((network, loss))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            "DDP starts new processes, which must be able to import the network and the loss; "
            f"define both at the top level of a module ({error})"
        ) from None


def _fit(trainer: Trainer, training: Training, last: Path | None) -> None:
    others = set(active_children())
    try:
        trainer.fit(training, _Steps(), [0], ckpt_path=last)
    except SIGTERMException:
        raise KeyboardInterrupt(signal.SIGTERM) from None
    except SystemExit as stop:  # Lightning turns an interrupt into SystemExit.
        raise (stop.__context__ or stop) from None
    except (ProcessRaisedException, ProcessExitedException) as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(f"a training process failed: {cause}") from None
    finally:  # A signal to this process alone would leave its ranks training.
        for rank in set(active_children()) - others:
            rank.kill()


def _announce(job: Job, training: Training) -> None:
    task = training.task
    parameters = sum(parameter.numel() for parameter in training.parameters())
    print(
        f"{task.initial.problem}: {parameters:,} parameters, " + "\n".join(task.notes), flush=True
    )
    if job.keeps_files and job.machine.logger is None:
        watch = f"tensorboard --logdir {shlex.quote(str(job.out))} --host 127.0.0.1"
        print(f"Watch with: {watch}", flush=True)


def _finished(job: Job, training: Training) -> TrainingRun:
    """Applies `task.finished` to the best decoder, updates its files, and returns the run."""
    out = job.out
    task = training.task
    (best,) = with_network([checkpoint.read_trained(out / DECODER)], job.request.network)
    finished = task.finished(best, training.threads)
    if finished is not best:
        folder.write_best(out, finished, keeps_state=True)
    kept = out if job.keeps_files else None
    return TrainingRun(finished, job.request, task.samples, folder.read_progress(out), kept)


def _callbacks(job: Job, selection: Selection) -> Sequence[Callback]:
    """Returns the callbacks in the order in which Lightning calls them.

    The user's callbacks come before `selection`, so they see a step's metrics before its checkpoint
    is saved.
    """
    progress = [ProgressBar(selection, job.request.recipe.steps)] if job.verbose else []
    return [board.Logging(), *job.machine.callbacks, selection, *progress]


def train(job: Job) -> TrainingRun | None:
    """Runs or resumes a job. Under srun or torchrun, only the first rank returns the run."""
    out = job.out
    machine = job.machine
    is_first = machine.launcher is None or machine.launcher.rank == 0
    every = whole(job.request.validation.every, "validation.every", 1)
    folder.require_room(out, job.resume, job.overwrite)
    if machine.launcher is None and machine.ranks > 1:
        _require_picklable(job.request.network, job.loss)
    saved = folder.read_saved(out) if job.resume and (out / LAST).exists() else None
    if saved is not None:
        recipe = _as_begun(job.request.recipe, saved.latest)
        job = replace(job, request=replace(job.request, recipe=recipe, resumed=saved.latest))
    training = assemble(job)
    kept: Any = [training.task.initial] * 2
    if saved is not None:
        _require_same_settings(saved.latest, training.settings, out)
        kept = with_network([saved.best, saved.phase_start], job.request.network)
    steps = training.recipe.steps
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        callbacks = _callbacks(job, Selection(out, every, kept[0], kept[1], job.verbose))
        is_plain = job.request.network is None and job.loss is None
        trainer = machine.trainer(out, job.keeps_files, scratch, callbacks, steps, is_plain)
        if is_first:
            stack.enter_context(atomic.exclusive(out))
            if job.overwrite:
                folder.clear(out)
            if saved is not None:
                folder.restore_best(out, saved.best)
            folder.write_config(out, {**job.description, "recipe": training.settings["recipe"]})
            if job.verbose:
                _announce(job, training)
        if saved is None or (saved.latest.history.step or 0) < steps:
            _fit(trainer, training, None if saved is None else out / LAST)
        return _finished(job, training) if is_first else None
