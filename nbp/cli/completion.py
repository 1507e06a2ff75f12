"""Tab completion. It takes over Hydra's flag -sc, since Hydra does not know nbp's subcommands."""

import os
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import yaml

from nbp import resources
from nbp.cli.usage import COMMANDS

_BASH = """\
_nbp_complete() {
    local words=($COMP_LINE) typed=${COMP_LINE:0:$COMP_POINT} word
    [[ ${words[0]} != python* || ${words[1]} =~ (train|evaluate).py$ ]] || return
    COMPREPLY=($(COMP_LINE=$typed PYTHON -m nbp -sc query=bash))
    word=${typed##* }
    [[ $word == *=* && $COMP_WORDBREAKS == *=* ]] && COMPREPLY=("${COMPREPLY[@]#*=}")
}
complete -o nospace -o default -F _nbp_complete nbp python"""
_FISH = "complete -c nbp -a '(env COMP_LINE=(commandline -cp) PYTHON -m nbp -sc query=fish)'"
SCRIPTS = {
    "install=bash": _BASH,
    "install=zsh": f"autoload -Uz bashcompinit && bashcompinit\n{_BASH}",
    "install=fish": _FISH,
    "uninstall=bash": "complete -r nbp python",
    "uninstall=zsh": "complete -r nbp python",
    "uninstall=fish": "complete -e -c nbp",
}


def _keys(config: Mapping[str, object], prefix: str = "") -> Iterator[str]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _keys(value, f"{prefix}{key}.")
        elif key != "defaults":
            yield f"{prefix}{key}="


def _group_keys(group: str, name: str) -> Iterator[str]:
    if name in resources.names(group):
        config = resources.config(group, name)
        for parent in config.get("defaults", []):
            yield from _group_keys(group, str(parent))
        yield from _keys(config, f"{group}.")


def _groups(command: str) -> tuple[dict[str, object], dict[str, str]]:
    """Returns a command's own config, and the default option of each of its groups."""
    config = yaml.safe_load((resources.CONF / f"{command}.yaml").read_text(encoding="utf-8"))
    entries = [entry for entry in config["defaults"] if isinstance(entry, dict)]
    groups = {group: name for entry in entries for group, name in entry.items()}
    return config, groups | ({"recipe": "hard_shots"} if "recipe" in groups else {})


def known_keys(command: str, words: Sequence[str]) -> list[str]:
    """Returns a command's config keys, including those of the group options chosen in `words`."""
    config, groups = _groups(command)
    chosen = dict(word.partition("=")[::2] for word in words)
    keys = list(_keys(config))
    for group, default in groups.items():
        keys += [f"{group}=", *_group_keys(group, chosen.get(group, default))]
    return [key.removesuffix("=") for key in dict.fromkeys(keys)]


def _options(command: str, words: Sequence[str]) -> Iterator[str]:
    groups = _groups(command)[1]
    key, equals, _ = words[-1].partition("=")
    if equals and key in (*groups, "checkpoint", "init"):
        names = resources.names(key if key in groups else "checkpoint")
        yield from (f"{key}={name}" for name in names)
    yield from (f"{known}=" for known in known_keys(command, words[:-1]))


def suggestions(line: str) -> list[str]:
    """Returns the completions of the last word of a command line."""
    words = line.split()[1:] + ([""] if line.endswith(" ") else [])
    if len(words) < 2:
        return [command for command in COMMANDS if command.startswith("".join(words))]
    command = Path(words[0]).stem  # train.py is a command too.
    if command not in COMMANDS:
        return []
    last = words[-1]
    found = {option for option in _options(command, words[1:]) if option.startswith(last)}
    return sorted(found - {last})


def answer(request: str) -> int:
    if request.startswith("query="):
        print(*suggestions(os.environ.get("COMP_LINE", "")), sep="\n")
    elif request in SCRIPTS:
        print(SCRIPTS[request].replace("PYTHON", shlex.quote(sys.executable)))
    else:
        print(f"error: expected -sc with one of {', '.join(SCRIPTS)}", file=sys.stderr)
        return 2
    return 0
