"""Decoders from trained weights of any kind."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.bp import trained_bp4
from nbp.decoders.bp.post_processing import PostProcessing
from nbp.decoders.min_sum import trained_layers
from nbp.decoders.min_sum.options import PRESETS
from nbp.errors import InputError
from nbp.formats.weights.checkpoint import read_trained
from nbp.formats.weights.decoder_file import fingerprint
from nbp.problem import Problem
from nbp.trained import Trained
from nbp.values import Settings, one_of, whole

Source = str | os.PathLike[str]


# The module for each kind of weights. Each has the functions `moved`, `settings` and `decoder`.
FAMILIES = {"bp4": trained_bp4, "layered": trained_layers}


def moved(trained: Trained, target: StabilizerCode | ErrorModel, transfer: bool) -> Trained:
    """Returns the weights adapted to a code or a model, or raises if they do not suit it."""
    if not isinstance(target, type(trained.problem.source)):
        known = f"{trained.problem_noun} {trained.problem}"
        raise InputError(f"the checkpoint is for {known}, not for {target}")
    result: Trained = FAMILIES[trained.kind].moved(trained, target, transfer)
    return result


def read_members(
    source: Source | Sequence[Source], target: StabilizerCode | ErrorModel | None, transfer: bool
) -> list[Trained]:
    """Reads the weights in one or several files, and adapts them all to `target`.

    If `target` is None, it is the code or model of the first file.
    """
    sources = source if isinstance(source, list | tuple) and source else [source]
    members = [read_trained(cast(Source, one)) for one in sources]
    if target is None:
        target = members[0].problem.source
    return [moved(member, target, transfer) for member in members]


def require_runnable(trained: Trained) -> None:
    """Refuses the weights of a user's network unless the caller has given its class."""
    saved = trained.network
    if saved is not None and saved.runner is None:
        raise InputError(
            f"the checkpoint was trained with the network {saved.name}, whose class nbp does not "
            f"import automatically; pass network={saved.short_name} in Python, or "
            f"network=my_module.{saved.short_name} on the command line"
        )


def module_options(preset: str, changes: Settings) -> tuple[int | None, PostProcessing]:
    """Returns the iterations and the OSD settings of a user's network on a circuit."""
    one_of(preset, "preset", PRESETS)
    options = {key: value for key, value in changes.items() if value is not None}
    iterations = options.pop("iterations", None)
    if wrong := set(options) - {"osd", "osd_order"}:
        raise InputError(
            f"unknown option {min(wrong)!r}; on a circuit, your own network has the options "
            "iterations, osd and osd_order"
        )
    limit = None if iterations is None else whole(iterations, "iterations", 1)
    return limit, PostProcessing(**{"members": 1, "osd": preset == "accurate", **options})


def decoder_of(members: Sequence[Trained], /, preset: str = "fast", **changes: Any) -> Decoder:
    """Returns the decoder of one set of weights, or of an ensemble of several for one code."""
    build = FAMILIES[members[0].kind].decoder
    for member in members:
        require_runnable(member)
        if member.network is not None and member.network.runner is not None:
            build = member.network.runner.decoder
    decoder: Decoder = build(members, preset, changes)
    decoder._origin = FromWeights(members, preset, changes)
    return decoder


def settings_of(first: Trained, preset: str, changes: Settings) -> Settings:
    """Returns the settings that, with the weights, determine the answers of `decoder_of`."""
    if first.network is not None and first.problem.is_binary:
        iterations, post_processing = module_options(preset, changes)
        osd = {"osd": post_processing.osd, "osd_order": post_processing.osd_order}
        return {"preset": preset, "iterations": iterations, **osd}
    settings: Settings = FAMILIES[first.kind].settings(first, preset, changes)
    return settings


@dataclass(frozen=True)
class FromWeights:
    """The `Origin` of a trained decoder."""

    members: Sequence[Trained]
    preset: str
    changes: Settings
    transfer: bool = False

    @property
    def name(self) -> str:
        name = self.members[0].problem.name
        return f"{name} trained" if self.preset == "fast" else f"{name} trained, {self.preset}"

    def build(self, problem: Problem) -> Decoder:
        suited = [moved(member, problem.source, self.transfer) for member in self.members]
        return decoder_of(suited, self.preset, **self.changes)

    def settings(self, problem: Problem) -> Settings:
        # Weights that are shared by structural class fit the model at every error rate, so they are
        # hashed as they were saved.
        known = [
            x
            if x.is_by_class or problem.has_syndromes_of(x.problem)
            else moved(x, problem.source, self.transfer)
            for x in self.members
        ]
        settings: dict[str, Any] = {"weights": [fingerprint(member)[:16] for member in known]}
        runners = [x.network.runner for x in self.members if x.network and x.network.runner]
        if runners:
            settings["network"] = [runner.description() for runner in runners]
        return {**settings, **settings_of(self.members[0], self.preset, self.changes)}
