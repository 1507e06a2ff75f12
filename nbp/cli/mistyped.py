"""Turns the usual slips on the command line into messages that say what to type."""

import re
from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from nbp import config
from nbp.cli.completion import known_keys
from nbp.errors import InputError
from nbp.values import no_effect

QUOTING = "put a value with brackets, commas or spaces in two pairs of quotes"
SWEEP_FLAGS = {"-m", "--multirun"}
HYDRA_FLAGS = {
    *("--hydra-help", "--version", "--cfg", "--resolve", "--package", "--run", "--multirun"),
    *("--config-path", "--config-name", "--config-dir", "--experimental-rerun", "--info"),
}
# Values that a user may give to noise= because papers call them noise models, and the circuit=
# option that nbp has for each.
CIRCUIT_NOISE = {
    "phenomenological": "phenomenological",
    "circuit": "ancilla",
    "circuit_level": "ancilla",
}


def _quoted(argument: str) -> str:
    key, _, value = argument.partition("=")
    return f"'{key}=\"{value}\"'"


def _check_flag(command: str, argument: str, following: str) -> None:
    flag, equals, value = argument.partition("=")
    if flag.startswith("--") and not any(known.startswith(flag) for known in HYDRA_FLAGS):
        if not equals:
            value = (
                "true"
                if not following or following.startswith("-") or "=" in following
                else following
            )
        key = flag[2:].replace("-", "_")
        key = next(iter(config.closest_keys(key, known_keys(command, []))), key)
        raise InputError(f"options have no dashes; in place of {flag}, type {key}={value}")


def _check_list(arguments: Sequence[str], index: int) -> None:
    """Raises InputError if the shell has split a list like `p=[0.06, 0.09]` at its spaces."""
    joined = arguments[index]
    if re.match(r"[^=]*=[\[{]", joined) and joined.count("[") + joined.count("{") > joined.count(
        "]"
    ) + joined.count("}"):
        for argument in arguments[index + 1 :]:
            joined += argument
            if joined.count("[") + joined.count("{") == joined.count("]") + joined.count("}"):
                raise InputError(f"a list must have no spaces, or be in quotes; type {joined}")


def _check_added_key(command: str, arguments: Sequence[str], argument: str) -> None:
    """Warns of `+key=value` for a key that nothing reads. A user's own config may read any key."""
    match = re.match(r"\+\+?(\w+)=", argument)
    has_own_config = any(x.startswith(("-c", "--config")) or "${" in x for x in arguments)
    if not match or has_own_config:
        return
    if match[1] not in {key.partition(".")[0] for key in known_keys(command, [])}:
        no_effect(argument, f"{command} has no option {match[1]!r}; see nbp {command} --help")


def check_words(command: str, arguments: Sequence[str]) -> None:
    """Checks the arguments as the user has typed them."""
    for index, argument in enumerate(arguments):
        _check_flag(command, argument, "".join(arguments[index + 1 : index + 2]))
        _check_list(arguments, index)
        _check_added_key(command, arguments, argument)
        key, _, value = argument.partition("=")
        if (
            key == "noise"
            and value in CIRCUIT_NOISE
            and not any(x.startswith(("-c", "--config")) for x in arguments)
        ):
            raise InputError(
                f"noise= is for codes with perfect syndromes; for noisy syndromes, type "
                f"circuit={CIRCUIT_NOISE[value]} beside code=, with circuit.p and circuit.rounds"
            )


def check_overrides(arguments: Sequence[str]) -> None:
    """Checks that Hydra can parse each argument, and that none is a sweep by accident."""
    sweeping = bool(SWEEP_FLAGS & set(arguments))
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith("-") or (before.startswith("-") and "=" not in argument):
            continue
        if "=" not in argument and not argument.startswith("~"):
            raise InputError(f"expected key=value, got {argument!r}")
        try:
            sweep = OverridesParser.create().parse_override(argument).is_sweep_override()
        except HydraException:
            raise InputError(f"cannot parse {argument}; {QUOTING}: {_quoted(argument)}") from None
        if sweep and not sweeping:
            raise InputError(
                f"{argument} is ambiguous; write a list as [a,b], sweep with --multirun, "
                f"or {QUOTING}: {_quoted(argument)}"
            )


def unknown_key(command: str, key: str, arguments: Sequence[str]) -> str:
    """Returns the message for a key that the command does not have."""
    typed = dict(argument.partition("=")[::2] for argument in arguments)
    known = known_keys(command, arguments)
    message = f"{command} has no option {key!r} with the chosen configs"
    if close := config.closest_keys(key, known):
        return f"{message}; type {' or '.join(f'{name}={typed.get(key, str())}' for name in close)}"
    return f"{message}; see nbp {command} --help"
