"""Opens trained decoders. It imports torch only for a user's own network."""

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.trained import decoder_of, read_members
from nbp.errors import InputError
from nbp.problem import as_code, as_model
from nbp.trained import Trained
from nbp.user_code import imported
from nbp.values import no_effect

Source = str | os.PathLike[str]


def with_network(members: Sequence[Trained], network: Any) -> list[Trained]:
    """Returns the members with the caller's `network` class attached, where they need one.

    A member is one set of trained weights of an ensemble. It needs the class if it was trained with
    a user-defined network.
    """
    if network is None:
        return list(members)
    source = imported(network, "network")
    result = []
    for member in members:
        if member.network is not None:
            runner = import_module("nbp.neural.user_networks").Runner(source)
            member = replace(member, network=replace(member.network, runner=runner))
        result.append(member)
    return result


def warn_if_network_unused(members: Sequence[Trained], network: Any) -> None:
    """Warns where `network=` is given, but no weights were trained with a user's network."""
    used = (x.network is not None or "network" in (x.history.settings or {}) for x in members)
    if network is not None and not any(used):
        no_effect("network", "these weights were trained with the built-in network")


def load_decoder(
    source: Source | Sequence[Source],
    preset: str = "fast",
    *,
    code: StabilizerCode | None = None,
    model: ErrorModel | None = None,
    transfer: bool = False,
    iterations: int | None = None,
    network: Any = None,
    **effort: Any,
) -> Decoder:
    """Returns a trained decoder. The file holds the weights together with their code or model.

    Args:
        source: A shipped name, a run's folder, or a .safetensors, .npz or .ckpt file. For a code,
            a list of such sources makes an ensemble.
        preset: "fast", "accurate" or "one_pass". docs/choosing.md compares them.
        code: The code to decode. Weights for another code are refused, unless `transfer` is set.
        model: For weights that were trained on a circuit, another detector error model to decode:
            the same circuit at another p or number of rounds, or with its errors in another order.
            Edges of a class that did not occur in training get untrained weights, with a warning. A
            model that clearly belongs to another circuit is refused.
        transfer: Whether to move toric weights to the lattice size of `code`.
        iterations: The iterations of the first pass of BP; by default, as many as were trained.
        network: The class of your own network, if the weights were trained with one. The file
            holds only the name of the class, and nbp never imports anything that a file names.
        **effort: Options that override the preset; docs/decoders.md explains them. On a code,
            `restarts`, `relay_runs`, `solutions`, `patience` and `perturbation` control the
            restarts of BP. `members`, `jitter`, `quick`, `agree`, `osd`, `osd_order`, `legs`,
            `dense`, `radius` and `seed` control ensemble decoding. `bits` runs min-sum weights in
            integer arithmetic, with messages of that many bits. On a detector error model, the
            options are those of "circuit_bp".

    Returns:
        The decoder.

    Examples:
        >>> load_decoder("toric_L6", preset="accurate").code
        toric_L6 [[72, 2]]
    """
    if code is not None and model is not None:
        raise InputError("expected a code or a model, got both")
    target: StabilizerCode | ErrorModel | None = None
    if code is not None:
        target = as_code(code)
    if model is not None:
        target = as_model(model)
    members = with_network(read_members(source, target, transfer), network)
    warn_if_network_unused(members, network)
    return decoder_of(members, preset, iterations=iterations, **effort)
