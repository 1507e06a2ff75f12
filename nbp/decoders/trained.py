"""Decoders from trained weights of any kind."""

import os
from collections.abc import Sequence
from typing import Any, cast

from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.bp import trained_bp4
from nbp.decoders.min_sum import trained_layers
from nbp.errors import InputError
from nbp.formats.weights.checkpoint import read_trained
from nbp.problem import as_code, as_model
from nbp.trained import Trained
from nbp.values import Settings

Source = str | os.PathLike[str]


# Each has the functions `moved`, `settings` and `decoder`.
FAMILIES = {"bp4": trained_bp4, "layered": trained_layers}


def moved(trained: Trained, target: StabilizerCode | ErrorModel, transfer: bool) -> Trained:
    """The weights for a code or a model, if they suit it."""
    if not isinstance(target, type(trained.problem.source)):
        known = f"{trained.subject} {trained.problem}"
        raise InputError(f"the checkpoint is for {known}, not for {target}")
    result: Trained = FAMILIES[trained.kind].moved(trained, target, transfer)
    return result


def read_members(
    source: Source | Sequence[Source], target: StabilizerCode | ErrorModel | None, transfer: bool
) -> list[Trained]:
    """The weights in one file or in several, all for `target`, or else for the first's problem."""
    sources = source if isinstance(source, list | tuple) and source else [source]
    members = [read_trained(cast(Source, one)) for one in sources]
    if target is None:
        target = members[0].problem.source
    return [moved(member, target, transfer) for member in members]


def decoder_of(members: Sequence[Trained], /, preset: str = "fast", **changes: Any) -> Decoder:
    decoder: Decoder = FAMILIES[members[0].kind].decoder(members, preset, changes)
    return decoder


def settings_of(first: Trained, preset: str, changes: Settings) -> Settings:
    """All beside the weights that decides the answers of `decoder_of`."""
    settings: Settings = FAMILIES[first.kind].settings(first, preset, changes)
    return settings


def load_decoder(
    source: Source | Sequence[Source],
    preset: str = "fast",
    *,
    code: StabilizerCode | None = None,
    model: ErrorModel | None = None,
    transfer: bool = False,
    iterations: int | None = None,
    **effort: Any,
) -> Decoder:
    """A trained decoder. The file carries its code or its model.

    Args:
        source: A shipped name, a run's folder, or a .safetensors, .npz or .ckpt file. For a code,
            a list of them makes an ensemble.
        preset: "fast", or "accurate" for an ensemble with a vote by logical class. A circuit's
            weights also have "one_pass", with no legs and no OSD.
        code: The code to decode. Weights for another one are refused, unless `transfer`.
        model: Another model for a circuit's weights: the same circuit at another p or length, or
            with its errors in another order. Unknown parts get untrained weights and a
            warning, and a model that is plainly another is refused.
        transfer: Whether to move toric weights to the lattice of `code`.
        iterations: Of the first pass; by default as trained.
        **effort: Changes to the preset. On a code: `members`, `jitter`, `quick`, `agree`, `osd`,
            `osd_order`, `legs`, `radius` and `seed`; and `bits`, which runs min-sum weights in
            integers, with messages of that width. On a model: the options of "circuit_bp".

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
    members = read_members(source, target, transfer)
    return decoder_of(members, preset, iterations=iterations, **effort)
