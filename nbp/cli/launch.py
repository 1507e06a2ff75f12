"""Composes a command's config with Hydra, runs the command, and reports mistakes in one line."""

import os
import re
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from nbp import resources
from nbp.cli import default_recipe, end_at_closed_pipe, mistyped, paths
from nbp.cli.mistyped import SWEEP_FLAGS
from nbp.cli.sweeps import Finished, sweep_table
from nbp.cli.usage import COMMANDS
from nbp.errors import InputError

MISTAKES = (InputError, OSError, MemoryError, HydraException, OmegaConfBaseException)


class _Refusal(BaseException):
    """Wraps a user's error. It is a BaseException because Hydra adds its own text to Exceptions."""


def _explain(command: str, error: BaseException, arguments: Sequence[str] = ()) -> str:
    text = str(error).strip() or type(error).__name__
    if isinstance(error, MissingConfigException) and "/" in (error.missing_cfg_file or ""):
        return resources.unknown(*str(error.missing_cfg_file).split("/", 1))
    if match := re.match(r"Could not override '([^']*)'", text):
        return mistyped.unknown_key(command, match[1], arguments)
    if match := re.match(r"You must specify '(\w+)'|Missing mandatory value: (\S+)", text):
        return f"{match[1] or match[2]}= is required; see nbp {command} --help"
    return (
        text.splitlines()[0]
        if isinstance(error, OmegaConfBaseException)
        else " ".join(text.split())
    )


def _failed_job(command: str, error: BaseException) -> str:
    job = HydraConfig.get()
    return f"job {job.job.num} ({' '.join(job.overrides.task)}): {_explain(command, error)}"


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _terminate(number: int, _: Any) -> None:
    raise KeyboardInterrupt(number)


@contextmanager
def _process_set_for(arguments: Sequence[str]) -> Iterator[None]:
    """Temporarily sets up sys.argv, the environment, SIGTERM and warnings for a Hydra run.

    Hydra reads its arguments from sys.argv, and re-raises errors only if HYDRA_FULL_ERROR is set.
    """
    argv = sys.argv
    full_error = os.environ.get("HYDRA_FULL_ERROR", "0")
    handler = signal.signal(signal.SIGTERM, _terminate)
    sys.argv = [argv[0], *arguments]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            yield
    finally:
        sys.argv = argv
        os.environ["HYDRA_FULL_ERROR"] = full_error
        signal.signal(signal.SIGTERM, handler)


def launch(command: str, arguments: Sequence[str]) -> int:
    # Hydra needs the overrides to be consecutive arguments, so sweep flags are moved to the front.
    typed = arguments
    arguments = sorted(arguments, key=lambda argument: argument not in SWEEP_FLAGS)
    sweeping = bool(SWEEP_FLAGS & set(arguments))
    arguments = paths.as_overrides(command, arguments, sweeping)
    failures: list[str] = []
    finished: list[Finished] = []
    default_recipe.register()

    def task(config: DictConfig) -> None:
        entry = COMMANDS[command]
        try:
            settings = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
            results = getattr(import_module(f"nbp.cli.{entry.module}"), entry.function)(settings)
            if sweeping and results:
                job = HydraConfig.get()
                finished.append(Finished(job.job.num, list(job.overrides.task), results))
        except MISTAKES as error:
            if not sweeping or isinstance(error, BrokenPipeError):
                raise _Refusal from error
            failures.append(_failed_job(command, error))
        except Exception as error:
            if not sweeping:
                raise
            traceback.print_exc()  # An unexpected exception is a bug in nbp.
            failures.append(_failed_job(command, error))

    try:
        with _process_set_for(arguments):
            mistyped.check_words(command, typed)
            mistyped.check_overrides(arguments)
            hydra.main(str(resources.CONF), command, version_base="1.3")(task)()
        if finished:
            print(f"\n{sweep_table(finished).text()}")
        print(end="", flush=True)  # So that a closed pipe is noticed here, and not at exit.
    except KeyboardInterrupt as stop:
        print(" ".join(["interrupted.", *getattr(stop, "__notes__", [])]), file=sys.stderr)
        return 128 + int(stop.args[0] if stop.args else signal.SIGINT)
    except (_Refusal, *MISTAKES) as caught:
        error = (isinstance(caught, _Refusal) and caught.__cause__) or caught
        if isinstance(error, BrokenPipeError):
            return end_at_closed_pipe()
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        print(f"error: {_explain(command, error, typed)}", file=sys.stderr)
        return 1
    if failures:
        print("error: these jobs of the sweep failed:", *failures, sep="\n  ", file=sys.stderr)
        return 1
    return 0
