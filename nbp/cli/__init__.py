"""The command line: turns Hydra configs into objects. Help is printed before anything is loaded."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import nbp
from nbp.cli.usage import COMMANDS, command_help, overview

COMPLETION_FLAGS = ("-sc", "--shell-completion")


def _tolerate_narrow_consoles() -> None:
    """Keeps letters like ε from raising errors on non-UTF consoles, such as Windows code pages."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            is_wide = stream.encoding.lower().startswith("utf")
            stream.reconfigure(errors="surrogateescape" if is_wide else "replace")


def end_at_closed_pipe() -> int:
    """Returns the exit status for SIGPIPE, after a reader such as `head` has closed the pipe.

    The remaining output is discarded, since Python would report an error when it flushes at exit.
    """
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 128 + 13


def _print_help(text: str) -> int:
    try:
        print(text, flush=True)
    except BrokenPipeError:
        return end_at_closed_pipe()
    return 0


def _complete(arguments: Sequence[str]) -> int:
    return int(import_module("nbp.cli.completion").answer(arguments[-1]))


def run(command: str, arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    _tolerate_narrow_consoles()
    if set(COMPLETION_FLAGS) & set(arguments):
        return _complete(arguments)
    if {"-h", "--help"} & set(arguments):
        return _print_help(command_help(command))
    try:
        return int(import_module("nbp.cli.launch").launch(command, arguments))
    except KeyboardInterrupt:
        return 130


def main(arguments: Sequence[str] | None = None) -> int:
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in COMMANDS:
        return run(command, rest)
    _tolerate_narrow_consoles()
    if command in COMPLETION_FLAGS:
        return _complete([command, *rest])
    if command in ("-h", "--help", "help", "--version"):
        return _print_help(f"nbp {nbp.__version__}" if command == "--version" else overview())
    print(
        f"error: unknown command {command!r}; expected one of {', '.join(COMMANDS)}",
        file=sys.stderr,
    )
    return 2
