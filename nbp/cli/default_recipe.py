"""Chooses the default recipe in Hydra's defaults list, so that every override applies to it.

conf/train.yaml has the entry `recipe: ${default_recipe:${circuit}}`.
"""

from contextvars import ContextVar
from typing import cast

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from nbp.values import Settings

_is_circuit = ContextVar("is_circuit", default=False)


def _default_recipe(circuit: str | None) -> str:
    return "circuit" if circuit is not None or _is_circuit.get() else "hard_shots"


def register() -> None:
    OmegaConf.register_new_resolver("default_recipe", _default_recipe, replace=True)


def for_circuit(config: Settings) -> Settings:
    """Returns the config of a job that trains on a circuit, with the circuit recipe as default.

    Hydra's defaults list only knows of a circuit that was chosen with `circuit=`. If the circuit
    comes from `init=`, or is written out in the user's config file, the config is composed again.
    """
    settings = HydraConfig.get()
    if settings.runtime.choices.get("circuit") is not None:
        return config
    sources = settings.runtime.config_sources
    folders = [f"'file://{x.path}'" for x in sources if x.provider == "command-line"]
    overrides = list(settings.overrides.task)
    if settings.job.config_name == "train" and folders:
        overrides.append(f"hydra.searchpath=[{','.join(folders)}]")
    token = _is_circuit.set(True)
    try:
        composed = hydra.compose(settings.job.config_name, overrides)
    finally:
        _is_circuit.reset(token)
    return {
        **config,
        "recipe": cast(Settings, OmegaConf.to_container(composed.recipe, resolve=True)),
    }
