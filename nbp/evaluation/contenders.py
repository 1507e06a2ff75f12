"""The decoders of an evaluation, named or trained, from the entries of a config."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from nbp import resources
from nbp.decoders.base import Decoder
from nbp.decoders.registry import build_decoder, changed, recorded_settings
from nbp.decoders.trained import decoder_of, moved, read_members, settings_of
from nbp.errors import InputError
from nbp.formats.weights.decoder_file import fingerprint
from nbp.problem import Problem
from nbp.values import Settings

TAKE_LISTS = ("checkpoint", "rules")  # For any other option, a list is a sweep.
Configs = Callable[[str], Settings]  # A decoder's config by its name.
stock_configs: Configs = partial(resources.config, "decoder")


class Contender(NamedTuple):
    name: str
    changes: Settings
    settings: Settings
    build: Callable[[Problem], Decoder]


def sweep(entry: Any) -> Iterator[Settings]:
    """An entry is a decoder's name, or a mapping with `name` or `checkpoint` and options."""
    if isinstance(entry, str):
        entry = {"name": entry}
    if not isinstance(entry, Mapping) or ("name" in entry) == ("checkpoint" in entry):
        raise InputError(
            f"decoders: expected a name, or a mapping with name or checkpoint, got {entry!r}"
        )
    choices = [v if isinstance(v, list) and k not in TAKE_LISTS else [v] for k, v in entry.items()]
    if not all(choices):
        raise InputError(f"decoders: expected values to sweep, got an empty list in {entry!r}")
    for values in product(*choices):
        yield dict(zip(entry, values, strict=True))


def _without(entry: Settings, *keys: str) -> Settings:
    return {key: value for key, value in entry.items() if key not in keys}


def _named(entry: Settings, first: Problem, configs: Configs) -> Contender:
    config = changed(configs(entry["name"]), _without(entry, "name", "label"))
    build = partial(build_decoder, config=config)
    settings = recorded_settings(config, first)
    return Contender(entry["name"], _without(entry, "name"), settings, build)


def _trained(entry: Settings, first: Problem) -> Contender:
    source = entry["checkpoint"]
    transfer = entry.get("transfer", False)
    preset = entry.get("preset", "fast")
    options = _without(entry, "checkpoint", "label", "transfer", "preset")
    members = read_members(source, None, transfer)

    def build(problem: Problem) -> Decoder:
        suited = [moved(member, problem.source, transfer) for member in members]
        return decoder_of(suited, preset, **options)

    # Weights by class serve every rate's model, so they are known as they were saved.
    known = [one if one.is_by_class else moved(one, first.source, transfer) for one in members]
    weights = [fingerprint(member)[:16] for member in known]
    settings = {"weights": weights, **settings_of(members[0], preset, options)}
    name = " + ".join(map(str, source)) if isinstance(source, list) else str(source)
    return Contender(name, _without(entry, "checkpoint"), settings, build)


def contenders(entries: Sequence[Any], first: Problem, configs: Configs) -> list[Contender]:
    return [
        _named(entry, first, configs) if "name" in entry else _trained(entry, first)
        for given in entries
        for entry in sweep(given)
    ]
