"""Settings that several commands read in the same way."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode

from nbp import resources

Config = dict[str, Any]
T = TypeVar("T")


def as_list(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]


def path_of(value: Any) -> Path:
    return Path(str(value)).expanduser()


def group(config: Config, name: str, kind: Callable[..., T]) -> T:
    """The object whose arguments are one section of the config."""
    try:
        return kind(**config[name])
    except (TypeError, KeyError) as error:
        raise ValueError(f"bad settings under {name}: {str(error).split('() ')[-1]}") from None


def run_folder(out: Any, name: str) -> Path:
    """`out`, or a new folder under runs/. Each job of a sweep gets a numbered folder inside."""
    hydra = HydraConfig.get()
    if hydra.mode == RunMode.MULTIRUN:
        return path_of(hydra.sweep.dir if out is None else out) / str(hydra.job.num)
    if out is not None:
        return path_of(out)
    name = re.sub(r"[^A-Za-z0-9]+", "_", name)  # So that the folder needs no quoting.
    stem = f"runs/{name}_{datetime.now():%Y-%m-%d_%H-%M-%S}"
    return next(path for i in count() if not (path := Path(stem + f"_{i}" * (i > 0))).exists())


def decoder_entry(chosen: Mapping[str, Any]) -> Config:
    """The `decoder` group as an entry of `decoders`: its name, and what was changed."""
    stock = resources.config("decoder", chosen["name"])
    return {k: v for k, v in chosen.items() if k == "name" or k not in stock or stock[k] != v}
