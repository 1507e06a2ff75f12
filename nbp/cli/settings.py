"""Settings that several commands read in the same way."""

import inspect
import re
import uuid
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import OmegaConf

from nbp import resources
from nbp.values import Settings


def path_of(value: Any) -> Path:
    return Path(str(value)).expanduser()


def arguments_for(config: Settings, function: Callable[..., Any]) -> dict[str, Any]:
    """Returns the entries of the config whose keys are parameters of `function`."""
    known = inspect.signature(function).parameters
    arguments = {key: value for key, value in config.items() if key in known}
    if not any((config.get("noise") or {}).values()):
        arguments.pop("noise", None)
    for key in ("checkpoint", "init"):  # Hydra reads a folder named like 12 as a number.
        if isinstance(arguments.get(key), int | float):
            arguments[key] = str(arguments[key])
    return arguments


def run_folder(out: Any, name: str) -> Path:
    """`out`, or a new folder under runs/. Each job of a sweep gets a numbered folder inside."""
    settings = HydraConfig.get()
    if settings.mode == RunMode.MULTIRUN:
        return path_of(settings.sweep.dir if out is None else out) / str(settings.job.num)
    if out is not None:
        return path_of(out)
    name = re.sub(r"[^A-Za-z0-9]+", "_", name)  # So that the folder needs no quoting.
    # The random suffix separates tasks that start in the same second, perhaps on different nodes.
    return Path(f"runs/{name}_{datetime.now():%Y-%m-%d_%H-%M-%S}_{uuid.uuid4().hex[:6]}")


def _users_config(name: str) -> Settings | None:
    """Returns the user's own config of a decoder, if a --config-dir has one."""
    for source in HydraConfig.get().runtime.config_sources:
        path = Path(source.path, "decoder", f"{name}.yaml")
        if source.provider == "command-line" and path.is_file():
            composed = hydra.compose(
                f"decoder/{name}", [f"hydra.searchpath=['file://{source.path}']"]
            )
            return {"name": name, **cast(Settings, OmegaConf.to_container(composed.decoder))}
    return None


def with_own_config(entry: Any) -> Any:
    """Attaches the user's decoder config from --config-dir to a `decoders` entry that names it."""
    name = entry.get("name") if isinstance(entry, dict) else entry
    own = _users_config(name) if isinstance(name, str) else None
    if own is None:
        return entry
    return {**(entry if isinstance(entry, dict) else {"name": name}), "config": own}


def with_decoder_entry(config: Settings, function: Callable[..., Any]) -> dict[str, Any]:
    """Like `arguments_for`, but `decoder` holds only the decoder's name and its overridden keys."""
    arguments = arguments_for(config, function)
    name = HydraConfig.get().runtime.choices["decoder"]
    if name is not None:
        stock = _users_config(name) or resources.config("decoder", name)
        chosen = config["decoder"].items()
        changes = {key: x for key, x in chosen if key not in stock or stock[key] != x}
        arguments["decoder"] = with_own_config({**changes, "name": name})
    return arguments
