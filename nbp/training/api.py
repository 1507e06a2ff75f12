"""`nbp.train`: checks the arguments, and turns them into a training job."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from nbp import config, resources, sources
from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.foreign import name_of
from nbp.decoders.trained import moved, read_members, require_runnable
from nbp.errors import InputError
from nbp.formats.shots import recordings
from nbp.loading import with_network
from nbp.neural.unrolled import Unrolled
from nbp.noise import Noise
from nbp.problem import problem_of
from nbp.trained import Trained
from nbp.training import run
from nbp.training.machine import Machine
from nbp.training.process import training_process
from nbp.training.recipe import CIRCUIT_KEYS, CODE_KEYS, Recipe
from nbp.training.result import TrainingRun
from nbp.training.tasks import circuit_task, code_task
from nbp.training.tasks.task import Request, TrainingTask, Validation
from nbp.user_code import imported
from nbp.values import Settings, flag, no_effect, whole

Group = str | Mapping[str, Any] | None  # An option's name, or changes to the default option.


def _recipe(given: Group, is_circuit: bool) -> Recipe:
    """Returns the recipe, and warns of changed keys that belong to the other kind of problem."""
    default = "circuit" if is_circuit else "hard_shots"
    recipe = config.group("recipe", given, default, Recipe)
    name = recipe.name if recipe.name in resources.names("recipe") else default
    usual = config.group("recipe", name, default, Recipe)
    for key in CODE_KEYS if is_circuit else CIRCUIT_KEYS:
        if getattr(recipe, key) != getattr(usual, key):
            no_effect(
                f"recipe.{key}", f"it applies only to {'codes' if is_circuit else 'circuits'}"
            )
    return recipe


def _preparation(
    source: StabilizerCode | ErrorModel, noise: Noise, data: recordings.Data
) -> Callable[[Request], TrainingTask]:
    if isinstance(source, ErrorModel):
        recording = recordings.read(data, problem_of(source, noise), is_guess=True)
        return partial(circuit_task.prepare, source, recording)
    if data != recordings.Data():
        raise InputError("training on recorded shots needs a circuit; give circuit=, not code=")
    return partial(code_task.prepare, source, noise)


def _initial_weights(
    init: Any, network: Any, source: StabilizerCode | ErrorModel | None, transfer: bool
) -> Trained | None:
    """Returns the weights of `init`, or else those of a network that is already built."""
    if init is not None:
        (trained,) = with_network(read_members(init, source, transfer)[:1], network)
        require_runnable(trained)
        return trained
    if not isinstance(network, Unrolled):
        return None
    own = replace(network._trained(), network=None)
    return own if source is None else moved(own, source, transfer)


def _described(value: Any) -> Any:
    """Returns an argument as plain values for config.yaml. An object becomes its name."""
    value = config.plain(value)
    if isinstance(value, dict):
        return {str(key): _described(x) for key, x in value.items()}
    if isinstance(value, list):
        return [_described(x) for x in value]
    if isinstance(value, StabilizerCode | ErrorModel):
        return str(value)
    return value if isinstance(value, str | int | float | None) else name_of(value)


def train(
    code: Any = None,
    *,
    circuit: Any = None,
    noise: Group = None,
    recipe: Group = None,
    trainer: Group = "cpu",
    network: Any = None,
    loss: Any = None,
    callbacks: Sequence[Any] = (),
    logger: Any = None,
    out: str | os.PathLike[str] | Callable[[str], Path] | None = None,
    seed: int = 0,
    init: Any = None,
    transfer: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    data: Settings | None = None,
    validation: Settings | None = None,
    accurate: Settings | None = None,
    verbose: bool = True,
) -> TrainingRun:
    """Trains a neural BP decoder for a code or a circuit, as the command `nbp train` does.

    The keyword arguments have the names and the defaults of the keys in conf/train.yaml. A config
    group is the name of an option, or a mapping of changes such as `recipe={"steps": 500}`.

    Args:
        code: What to decode: a `StabilizerCode`, an `ErrorModel`, a `stim.Circuit`, a name or a
            path. A name that both a code and a circuit have, such as "bb_72", means the code.
        circuit: In place of `code`: a circuit's name or path, or a mapping like
            `{"name": "surface", "d": 7}`.
        noise: The noise on a code. The default is that of `init`, or else "depolarizing".
        recipe: How to train. The default is "hard_shots" for a code, and "circuit" for a circuit.
            `{"name": "paper", "steps": 50}` changes another recipe than the default.
        trainer: Where to train: "cpu", "gpu" or "ddp", or changes such as `{"threads": 1}`.
        network: Your own network: a subclass of `NeuralBP4` or `NeuralLayeredBP`, or any torch
            module class with the same `forward`. nbp calls it with the code or the model, so give
            other arguments with `functools.partial`. An instance is copied, and then trained.
        loss: Your own loss, `loss(beliefs, errors)`, which returns a scalar. `beliefs` are as
            `forward` returns them. On a code `errors` are (shots, 2n) bits [X | Z]; on a circuit
            they are (shots, components) bits, in the order of the beliefs.
        callbacks: Lightning callbacks. They can monitor "val/fer" and "train/loss".
        logger: A Lightning logger, a list of them, or False. The default is TensorBoard in `out`.
        out: The run's folder. With None, no file is left behind.
        seed: Decides every random number of the run.
        init: A checkpoint or a `TrainingRun` whose weights training starts from.
        transfer: Whether to move the toric weights of `init` to the lattice size of `code`.
        resume: Whether to continue the run in `out`, if there is one.
        overwrite: Whether to replace the run in `out`.
        data: Shots that a device has recorded, such as `{"detectors": "events.b8"}`.
        validation: Changes to `rates`, `shots` and `every`.
        accurate: Options that are saved as the decoder's "accurate" preset.
        verbose: Whether to print the progress.

    Returns:
        The run. Where srun or torchrun has started several ranks, all but the first get None.

    Examples:
        >>> run = train("steane", recipe={"steps": 2}, validation={"shots": 99}, verbose=False)
        >>> run.decoder().code
        steane [[7, 1]]
    """
    with training_process(), ExitStack() as stack:
        names = {"code": code, "circuit": circuit, "network": network, "loss": loss, "init": init}
        network = imported(network, "network")
        loss = imported(loss, "loss")
        if loss is not None and not callable(loss):
            raise InputError(f"loss: expected a function of beliefs and errors, got {loss!r}")
        source = sources.source_of(code, circuit)
        initial = _initial_weights(init, network, source, flag(transfer, "transfer"))
        source = source if initial is None else initial.problem.source
        if source is None:
            raise InputError(f"{sources.REQUIRED}; nbp list names them")
        machine = config.group("trainer", trainer, "cpu", Machine).with_parts(callbacks, logger)
        if (out is None or callable(out)) and (resume or machine.launcher):
            raise InputError(
                "out= is required to resume, and when srun or torchrun starts the ranks"
            )
        if callable(out):  # The command line names its default folder after the code.
            out = out(source.name)
        channel = Noise.chosen(noise, [] if initial is None else [initial.noise])
        recorded = config.section("train", "data", data, recordings.Data)
        known = config.command_defaults("train")["accurate"]
        preset = config.changed("accurate", {}, accurate, known)
        request = Request(
            recipe=_recipe(recipe, isinstance(source, ErrorModel)),
            validation=config.section("train", "validation", validation, Validation),
            init=initial,
            is_continued=init is not None
            or (initial is not None and network._has_changed_weights()),
            network=network,
            needs_errors=loss is not None,
            seed=whole(seed, "seed"),
            threads=machine.threads or 1,
        )
        description = {
            **names,
            "noise": asdict(channel),
            "trainer": machine.description(),
            "seed": request.seed,
            "transfer": transfer,
            "data": asdict(recorded),
            "validation": asdict(request.validation),
            "accurate": preset,
        }
        folder = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        job = run.Job(
            prepare=_preparation(source, channel, recorded),
            request=request,
            machine=machine,
            loss=loss,
            accurate={key: value for key, value in preset.items() if value is not None},
            out=Path(folder).expanduser(),
            keeps_files=out is not None,
            resume=flag(resume, "resume"),
            overwrite=flag(overwrite, "overwrite"),
            verbose=flag(verbose, "verbose"),
            description=_described(description),
        )
        try:
            return cast(TrainingRun, run.train(job))
        except KeyboardInterrupt as stop:
            if out is not None:
                stop.add_note(f"To continue, repeat the command with out={out} resume=true")
            raise
