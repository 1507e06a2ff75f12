"""nbp train."""

from functools import partial
from typing import Any

from hydra.utils import instantiate

from nbp.cli import default_recipe
from nbp.cli.settings import arguments_for, run_folder
from nbp.formats.weights.checkpoint import read_trained
from nbp.training import api
from nbp.user_code import allow_imports_from_working_folder
from nbp.values import Settings


def _instantiated(entry: Any) -> Any:
    """Builds the objects that `_target_` entries of the user's own config describe."""
    allow_imports_from_working_folder()
    return instantiate(entry, _convert_="all") if isinstance(entry, dict | list) else entry


def train(config: Settings) -> dict[str, str | float] | None:
    """Runs the training, and returns the job's row for the summary table of a sweep."""
    is_circuit = config.get("circuit") or (
        config["init"] is not None and read_trained(str(config["init"])).problem.is_binary
    )
    if is_circuit:
        config = default_recipe.for_circuit(config)
    arguments = arguments_for(config, api.train)
    for key in ("callbacks", "logger", "network", "loss"):
        holder = arguments if key in ("network", "loss") else arguments["trainer"]
        if isinstance(holder, dict) and holder.get(key):
            holder[key] = _instantiated(holder[key])
    name_folder = partial(run_folder, config["out"])
    arguments["out"] = name_folder if config["out"] is None else name_folder("")
    run = api.train(**arguments)
    if run is None:
        return None
    print(f"\n{run}")
    return {"validation FER": run.fer, "initial FER": run.initial_fer, "folder": str(run.out)}
