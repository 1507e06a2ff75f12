"""Decoders from trained weights."""

import os
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from nbp.codes.overcomplete import redundant_checks
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.bp import BP
from nbp.decoders.engine import JointDecoder
from nbp.decoders.ensemble import Effort, reinforce
from nbp.formats.checkpoint import read_trained
from nbp.formats.decoder_file import Trained
from nbp.graph import sharing
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.noise import Noise
from nbp.values import one_of, whole

PRESETS = ("fast", "accurate")
EFFORT_KEYS = tuple(field.name for field in fields(Effort))
Source = str | os.PathLike[str]


def effort_for(preset: str, accurate: dict[str, Any], changes: dict[str, Any]) -> Effort:
    """A preset's settings, with the caller's changes."""
    one_pass = one_of(preset, "preset", PRESETS) == "fast"
    settings: dict[str, Any] = (
        accurate | ({"members": 1, "osd": False} if one_pass else {}) | changes
    )
    if wrong := set(settings) - set(EFFORT_KEYS):
        raise ValueError(f"unknown option {min(wrong)!r}; expected one of {', '.join(EFFORT_KEYS)}")
    return Effort(**settings)


def untrained(
    code: StabilizerCode,
    graph: TannerGraph,
    noise: Noise,
    epsilon0: float,
    w_r: float,
    iterations: int,
) -> Trained:
    """Plain weights, in the shape that training starts from."""
    if code.field_bits > 1:
        raise ValueError(f"neural BP4 is for qubits, and {code} is a code on qudits")
    prior = noise.assumed(code, epsilon0).prior
    weights = BPWeights.plain(graph, whole(iterations, "iterations", 1, 1000), w_r)
    return Trained(code, graph, prior, prior, weights, {"epsilon0": epsilon0, "w_r": w_r})


def for_code(trained: Trained, code: StabilizerCode, transfer: bool) -> Trained:
    """`trained` if it is for `code`; else, when asked, its weights moved to that lattice."""
    source = trained.code
    if source.same_checks(code):
        return trained
    movable = source.family == code.family == "toric"
    if not (transfer and movable):
        hint = (
            "; transfer=true moves its weights"
            if movable
            else "; only toric weights transfer" * transfer
        )
        raise ValueError(f"the checkpoint is for {source}, not for {code}{hint}")
    graph = TannerGraph.from_code(
        code, redundant_checks(code) if trained.graph.redundant.nnz else None
    )
    orbits = sharing.share(source, trained.graph, "orbit"), sharing.share(code, graph, "orbit")
    prior, likelihood = (
        np.tile(x.mean(axis=0), (code.n, 1)) for x in (trained.prior, trained.likelihood)
    )
    weights, about = (
        sharing.transfer(trained.weights, *orbits),
        trained.about | {"moved_from": source.name},
    )
    return replace(
        trained,
        code=code,
        graph=graph,
        prior=prior,
        likelihood=likelihood,
        weights=weights,
        about=about,
        integers={},
    )


def decoder_of(
    members: Sequence[Trained],
    /,
    preset: str = "fast",
    iterations: int | None = None,
    **changes: Any,
) -> Decoder:
    """The decoder of one set of weights, or of an ensemble of several for one code."""
    first = members[0]
    effort = effort_for(preset, first.accurate, changes)
    if whole(effort.members, "members", 1) < len(members):
        raise ValueError(f"{len(members)} checkpoints need preset='accurate', or as many members")
    engines = [
        BP(m.graph, m.prior, m.weights, m.weights.stages if iterations is None else iterations)
        for m in members
    ]
    return JointDecoder(first.code, reinforce(first.code, engines, first.likelihood, effort))


def read_members(
    source: Source | Sequence[Source], code: StabilizerCode | None, transfer: bool
) -> list[Trained]:
    sources = source if isinstance(source, list | tuple) and source else [source]
    members = [read_trained(one) for one in sources]  # type: ignore[arg-type]
    return [for_code(member, code or members[0].code, transfer) for member in members]


def load_decoder(
    source: Source | Sequence[Source],
    preset: str = "fast",
    *,
    code: StabilizerCode | None = None,
    transfer: bool = False,
    iterations: int | None = None,
    **effort: Any,
) -> Decoder:
    """A trained decoder from a shipped name, or from a .safetensors, .npz or .ckpt file.

    `preset` is "fast" (one pass of BP) or "accurate" (ensemble and OSD); the keywords `members`,
    `jitter`, `quick`, `agree`, `osd`, `osd_order` and `seed` change its settings. A list of
    sources makes an ensemble of them. A checkpoint for another `code` is refused, unless
    `transfer` asks to move toric weights to that lattice.

    >>> decoder = load_decoder("toric_L6", preset="accurate")
    >>> decoder.code
    toric_L6 [[72, 2]]
    """
    return decoder_of(read_members(source, code, transfer), preset, iterations, **effort)
