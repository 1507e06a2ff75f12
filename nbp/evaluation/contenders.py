"""The decoders of an evaluation, named or trained, from the entries of a config."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from itertools import product
from typing import Any, NamedTuple

from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.registry import build_decoder, configure
from nbp.decoders.trained import decoder_of, effort_for, read_members
from nbp.formats.decoder_file import fingerprint
from nbp.noise import Noise

TAKE_LISTS = ("checkpoint", "rules")  # For any other option, a list is a sweep.


class Contender(NamedTuple):
    name: str
    changes: dict[str, Any]
    settings: dict[str, Any]
    build: Callable[[float], Decoder]  # For an error rate.


def sweep(entry: Any) -> Iterator[dict[str, Any]]:
    """An entry is a decoder's name, or a mapping with `name` or `checkpoint` and options."""
    entry = {"name": entry} if isinstance(entry, str) else entry
    if not isinstance(entry, Mapping) or ("name" in entry) == ("checkpoint" in entry):
        raise ValueError(
            f"decoders: expected a name, or a mapping with name or checkpoint, got {entry!r}"
        )
    choices = [v if isinstance(v, list) and k not in TAKE_LISTS else [v] for k, v in entry.items()]
    if not all(choices):
        raise ValueError(f"decoders: expected values to sweep, got an empty list in {entry!r}")
    for values in product(*choices):
        yield dict(zip(entry, values, strict=True))


def _named(entry: dict[str, Any], code: StabilizerCode, noise: Noise) -> Contender:
    changes = {key: value for key, value in entry.items() if key != "name"}
    options = configure(entry["name"], {k: v for k, v in changes.items() if k != "label"})
    return Contender(
        entry["name"], changes, options, lambda p: build_decoder(code, options, noise, p)
    )


def _trained(entry: dict[str, Any], code: StabilizerCode) -> Contender:
    source = entry["checkpoint"]
    changes = {key: value for key, value in entry.items() if key != "checkpoint"}
    options = {key: value for key, value in changes.items() if key != "label"}
    members = read_members(source, code, options.pop("transfer", False))
    preset, iterations = options.pop("preset", "fast"), options.pop("iterations", None)
    effort = asdict(effort_for(preset, members[0].accurate, options))
    settings = {
        "weights": [fingerprint(m)[:16] for m in members],
        "iterations": iterations,
    } | effort
    decoder = decoder_of(members, preset, iterations, **options)
    name = " + ".join(source) if isinstance(source, list) else str(source)
    return Contender(name, changes, settings, lambda _: decoder)


def contenders(entries: list[Any], code: StabilizerCode, noise: Noise) -> list[Contender]:
    return [
        _named(entry, code, noise) if "name" in entry else _trained(entry, code)
        for given in entries
        for entry in sweep(given)
    ]
