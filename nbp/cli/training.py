"""nbp train."""

import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from nbp import resources
from nbp.circuits.error_model import ErrorModel
from nbp.cli.settings import group, run_folder, typed_keys
from nbp.cli.sources import REQUIRED, source_of
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.trained import read_members
from nbp.errors import InputError
from nbp.formats.shots import recordings
from nbp.formats.weights.checkpoint import DECODER
from nbp.noise import Noise
from nbp.problem import problem_of
from nbp.training import run
from nbp.training.machine import Machine
from nbp.training.module import Training
from nbp.training.recipe import CIRCUIT_KEYS, CODE_KEYS, Recipe
from nbp.training.selection import BEST, LAST
from nbp.training.tasks import circuit_task, code_task
from nbp.training.tasks.task import TrainingTask, Validation
from nbp.values import Settings, flag, no_effect, record


def _warn_of_recipe_keys(keys: Sequence[str], reason: str) -> None:
    for key in sorted(typed_keys() & {f"recipe.{key}" for key in keys}):
        no_effect(key, reason)


def _recipe(config: Settings, source: StabilizerCode | ErrorModel) -> Recipe:
    """A circuit has its own default, to which the user's changes apply."""
    typed = typed_keys()
    if isinstance(source, StabilizerCode) or "recipe" in typed:
        return group(config, "recipe", Recipe)
    usual = resources.config("recipe", "circuit")
    changes = {key: value for key, value in usual.items() if f"recipe.{key}" not in typed}
    changes.pop("defaults")
    return record(Recipe, {**config["recipe"], **changes}, "recipe")


def _preparation(
    config: Settings, source: StabilizerCode | ErrorModel
) -> Callable[..., TrainingTask]:
    """The function that makes the training task, with the arguments that only its kind has."""
    noise = Noise.of(config["noise"])
    data = group(config, "data", recordings.Data)
    if isinstance(source, ErrorModel):
        recording = recordings.read(data, problem_of(source, noise), is_guess=True)
        _warn_of_recipe_keys(CODE_KEYS, "it is for codes")
        return partial(circuit_task.prepare, source, recording)
    if data != recordings.Data():
        raise InputError("recorded shots train a decoder for a circuit; give circuit=, not code=")
    _warn_of_recipe_keys(CIRCUIT_KEYS, "it is for circuits")
    return partial(code_task.prepare, source, noise)


def _report(outcome: run.Outcome, out: Path) -> None:
    for preset, standing in reversed(outcome.standings.items()):
        if standing.best_step and standing.start[0]:
            share = standing.best[0] / standing.start[0]
            print(
                f"\nTraining left {share:.2f} of the failures of {preset}, {outcome.labels[0]}.",
                end="",
            )
    print(f"\n\n{'Validation FER':30s}before    after")
    for preset, standing in outcome.standings.items():
        for label, before, after in zip(outcome.labels, standing.start, standing.best, strict=True):
            name = label if len(outcome.standings) == 1 else f"{preset}, {label}"
            print(f"  {name:25s} {before:8.4f} {after:8.4f}")
    for preset, standing in outcome.standings.items():
        which = "" if len(outcome.standings) == 1 else f"{preset}: "
        if standing.best_step:
            print(f"{which}The best decoder is from step {standing.best_step}.")
        else:
            print(f"{which}Training did not beat the start, which is kept.")
        if standing.objection:
            print(f"{which}Some weights were turned down, as they were worse {standing.objection}.")
    print(f"Decoder:     {out / DECODER}\nCheckpoints: {out / BEST}, {out / LAST}")
    print(f"Next:        nbp evaluate {shlex.quote(f'checkpoint={out / DECODER}')}")


def train(config: Settings) -> None:
    source = source_of(config)
    init = None
    if config["init"] is not None:
        init = read_members(str(config["init"]), source, flag(config["transfer"], "transfer"))[0]
        source = init.problem.source
    if source is None:
        raise InputError(f"{REQUIRED}; nbp list names them")
    machine = group(config, "trainer", Machine)
    if config["out"] is None and (config["resume"] or machine.launcher):
        raise InputError("out= is required to resume, and when srun or torchrun starts the ranks")
    out = run_folder(config["out"], source.name)
    job = run.Job(
        prepare=_preparation(config, source),
        recipe=_recipe(config, source),
        validation=group(config, "validation", Validation),
        machine=machine,
        out=out,
        seed=config["seed"],
        init=init,
        accurate={key: value for key, value in config["accurate"].items() if value is not None},
        resume=flag(config["resume"], "resume"),
        overwrite=flag(config["overwrite"], "overwrite"),
        chosen={key.removeprefix("recipe.") for key in typed_keys()},
    )

    def announce(training: Training) -> None:
        parameters = sum(parameter.numel() for parameter in training.parameters())
        print(f"{source}: {parameters:,} parameters, " + "\n".join(training.task.notes))
        print(
            f"Watch with: tensorboard --logdir {shlex.quote(str(out))} --host 127.0.0.1", flush=True
        )

    try:
        outcome = run.train(job, announce)
    except KeyboardInterrupt as stop:
        stop.add_note(f"To continue, repeat the command with out={out} resume=true")
        raise
    if outcome is not None:
        _report(outcome, out)
