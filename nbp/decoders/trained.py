"""Decoders from trained weights of any kind."""

import os
from collections.abc import Sequence
from typing import Any, cast

from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders import trained_bp4, trained_layers
from nbp.decoders.base import Decoder
from nbp.errors import InputError
from nbp.formats.checkpoint import read_trained
from nbp.problem import as_code, as_model
from nbp.trained import Trained, TrainedBP4, TrainedLayers
from nbp.values import Settings

Source = str | os.PathLike[str]


def moved(trained: Trained, target: StabilizerCode | ErrorModel, transfer: bool) -> Trained:
    """The weights for a code or a model, if they suit it."""
    if isinstance(trained, TrainedBP4) and isinstance(target, StabilizerCode):
        return trained_bp4.for_code(trained, target, transfer)
    if isinstance(trained, TrainedLayers) and isinstance(target, ErrorModel):
        return trained_layers.for_model(trained, target)
    kind = "the code" if isinstance(trained, TrainedBP4) else "the circuit"
    raise InputError(f"the checkpoint is for {kind} {trained.problem}, not for {target}")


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
    first = members[0]
    if not isinstance(first, TrainedLayers):
        return trained_bp4.decoder(cast(Sequence[TrainedBP4], members), preset, changes)
    if len(members) > 1:
        raise InputError(f"a decoder for a circuit takes one checkpoint, got {len(members)}")
    return trained_layers.decoder(first, preset, changes)


def settings_of(first: Trained, preset: str, changes: Settings) -> Settings:
    """All beside the weights that decides the answers of `decoder_of`."""
    if isinstance(first, TrainedLayers):
        return trained_layers.settings(first, preset, changes)
    return trained_bp4.settings(cast(TrainedBP4, first), preset, changes)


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
            `osd_order`, `legs` and `seed`. On a model: the options of "circuit_bp".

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
