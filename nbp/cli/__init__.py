"""The command line: turns Hydra configs into objects. Help is printed before anything is loaded."""

import sys
from collections.abc import Sequence
from importlib import import_module

import nbp
from nbp.cli.usage import COMMANDS, command_help, overview


def run(command: str, arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if {"-h", "--help"} & set(arguments):
        print(command_help(command))
        return 0
    try:
        return int(import_module("nbp.cli.launch").launch(command, arguments))
    except KeyboardInterrupt:
        return 130


def main(arguments: Sequence[str] | None = None) -> int:
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in COMMANDS:
        return run(command, rest)
    if command in ("-h", "--help", "help", "--version"):
        print(f"nbp {nbp.__version__}" if command == "--version" else overview())
        return 0
    print(
        f"error: unknown command {command!r}; expected one of {', '.join(COMMANDS)}",
        file=sys.stderr,
    )
    return 2
