"""Settings that several commands read in the same way."""

import re
import uuid
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import OmegaConf

from nbp import resources
from nbp.errors import InputError
from nbp.values import Settings, record

T = TypeVar("T")


def as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def path_of(value: Any) -> Path:
    return Path(str(value)).expanduser()


def group(config: Settings, name: str, kind: type[T]) -> T:
    """The record whose fields are one section of the config."""
    if not isinstance(config.get(name), dict):
        raise InputError(f"bad settings under {name}: expected a section of keys")
    return record(kind, config[name], name)


def typed_keys() -> set[str]:
    """The keys that the user gave on the command line."""
    return {word.lstrip("+").partition("=")[0] for word in HydraConfig.get().overrides.task}


def run_folder(out: Any, name: str) -> Path:
    """`out`, or a new folder under runs/. Each job of a sweep gets a numbered folder inside."""
    settings = HydraConfig.get()
    if settings.mode == RunMode.MULTIRUN:
        return path_of(settings.sweep.dir if out is None else out) / str(settings.job.num)
    if out is not None:
        return path_of(out)
    name = re.sub(r"[^A-Za-z0-9]+", "_", name)  # So that the folder needs no quoting.
    # Tasks that start in the same second, perhaps on different nodes, must not meet.
    return Path(f"runs/{name}_{datetime.now():%Y-%m-%d_%H-%M-%S}_{uuid.uuid4().hex[:6]}")


def decoder_config(name: str) -> Settings:
    """A decoder's config: the user's own under --config-dir, or else nbp's."""
    for source in HydraConfig.get().runtime.config_sources:
        path = Path(source.path, "decoder", f"{name}.yaml")
        if source.provider == "command-line" and path.is_file():
            composed = hydra.compose(
                f"decoder/{name}", [f"hydra.searchpath=['file://{source.path}']"]
            )
            return {"name": name, **cast(Settings, OmegaConf.to_container(composed.decoder))}
    return resources.config("decoder", name)


def decoder_entry(chosen: Settings) -> Settings:
    """The `decoder` group as an entry of `decoders`: its file's name, and what was changed."""
    name = HydraConfig.get().runtime.choices["decoder"]
    stock = decoder_config(name)
    changes = {key: x for key, x in chosen.items() if key not in stock or stock[key] != x}
    return {**changes, "name": name}
