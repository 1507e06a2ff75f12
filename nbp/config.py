"""Reads the files under conf/ without Hydra, so that Python calls have the commands' defaults."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import yaml

from nbp import resources
from nbp.errors import InputError
from nbp.values import Settings, record

T = TypeVar("T")

# Names that other packages use for one of nbp's keys.
SYNONYMS = {
    "lr": "learning_rate",
    "batch_size": "batch",
    "epochs": "steps",
    "max_epochs": "steps",
    "max_steps": "steps",
    "num_shots": "shots",
    "max_shots": "shots",
    "max_errors": "failures",
    "num_threads": "threads",
    "workers": "threads",
    "gpus": "devices",
}


def plain(value: Any) -> Any:
    """Returns the value in the types that YAML has: lists, numbers and text."""
    if isinstance(value, Mapping):
        return {key: plain(x) for key, x in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(x) for x in value]
    return str(value) if isinstance(value, Path) else value


def as_list(value: Any) -> list[Any]:
    """Returns a list as it is, None as an empty list, and any other value as a list of one."""
    if value is None:
        return []
    if isinstance(value, np.ndarray):
        return list(np.atleast_1d(value).tolist())
    return list(value) if isinstance(value, list | tuple | range) else [value]


def group_option(group: str, name: str) -> dict[str, Any]:
    """Returns conf/`group`/`name`.yaml, merged over the files in its Hydra `defaults` list."""
    own = resources.config(group, name)
    merged: dict[str, Any] = {}
    for parent in own.pop("defaults", []):
        if parent != "_self_":
            merged |= group_option(group, parent)
    return merged | own


def command_defaults(command: str) -> dict[str, Any]:
    """Returns conf/`command`.yaml as it is written."""
    return dict(yaml.safe_load((resources.CONF / f"{command}.yaml").read_text(encoding="utf-8")))


def closest_keys(key: str, known: Collection[str]) -> list[str]:
    """Returns the `known` keys that a mistyped `key` may stand for.

    Only the last part of a dotted key, such as "steps" in recipe.steps, is compared.
    """
    leaf = key.rpartition(".")[2]
    leaves = {name.rpartition(".")[2] for name in known}
    close = [x for x in (leaf, SYNONYMS.get(leaf)) if x in leaves]
    wanted = close[:1] or get_close_matches(leaf, leaves, 1, 0.7)
    return [name for name in known if name.rpartition(".")[2] in wanted]


def changed(what: str, defaults: Settings, changes: Any, known: Collection[str]) -> dict[str, Any]:
    """Returns the defaults with a caller's changes, whose keys must be among the `known` ones."""
    if changes is not None and not isinstance(changes, Mapping):
        raise InputError(f"bad settings under {what}: expected a mapping of keys, got {changes!r}")
    for key in changes or {}:
        if key not in known:
            close = closest_keys(str(key), known)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"bad settings under {what}: there is no key {key!r}; {hint}")
    return {**defaults, **plain(changes or {})}


def section(command: str, name: str, changes: Any, kind: type[T]) -> T:
    """Returns a section of a command's config, with a caller's changes, as a dataclass."""
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return record(kind, changed(name, command_defaults(command)[name], changes, known), name)


def group(name: str, given: Any, default: str, kind: type[T]) -> T:
    """Returns an option of a config group as the dataclass `kind`.

    `given` is the name of an option, or a mapping of changes to the `default` option. If the
    mapping's "name" is that of another option, the changes apply to that option.
    """
    if isinstance(given, str):
        return record(kind, group_option(name, given), name)
    if isinstance(given, Mapping) and given.get("name") in resources.names(name):
        default = given["name"]
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return record(kind, changed(name, group_option(name, default), given, known), name)
