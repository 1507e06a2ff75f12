"""Reads a caller's choice of decoders: names, checkpoints, objects and functions."""

import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from nbp import config, resources
from nbp.decoders.base import Decoder
from nbp.decoders.foreign import as_decoder, is_sinter_decoder, name_of
from nbp.decoders.registry import Named, changed, with_rate
from nbp.decoders.trained import FromWeights, read_members, require_runnable
from nbp.errors import InputError
from nbp.loading import warn_if_network_unused, with_network
from nbp.noise import Noise
from nbp.problem import CodeProblem, Problem
from nbp.trained import Trained
from nbp.user_code import description, imported
from nbp.values import Settings, flag

KINDS = ("name", "checkpoint", "decoder")  # An entry has exactly one of these keys.
TAKE_LISTS = ("checkpoint", "rules")  # For other options, each value in a list gives a decoder.


@dataclass(frozen=True)
class Choice:
    """One decoder that the caller has chosen, which can be built for a problem.

    Attributes:
        name: What result files call the decoder.
        changes: The options that the caller has set, and any label.
        build: Returns the decoder for a problem at an error rate.
        settings: Returns all settings that affect the decoder's corrections on a problem.
        own_problem: The code or model that a checkpoint or a decoder object was made for.
        noise: The kind of noise that the decoder was made for, if that is known.
        members: For a checkpoint, the trained weights of each ensemble member.
    """

    name: str
    changes: Settings
    build: Callable[[Problem, float | None], Decoder]
    settings: Callable[[Problem], Settings]
    own_problem: Problem | None = None
    noise: Noise | None = None
    members: Sequence[Trained] = ()


def _is_trained(thing: Any) -> bool:
    return isinstance(getattr(thing, "_trained", None), Trained)


def as_entry(given: Any) -> Settings:
    """Returns the entry for one decoder, which the caller may give in any accepted form.

    An entry is a mapping with exactly one of the keys in `KINDS`. Its other keys are options.
    """
    if isinstance(given, Mapping):
        if sum(key in given for key in KINDS) != 1:
            raise InputError(
                f"decoders: expected a name, or a mapping with name or checkpoint, got {given!r}"
            )
        return dict(config.plain(given))
    if isinstance(given, str) and given not in resources.names("decoder"):
        is_path = "/" in given or given.endswith((".safetensors", ".npz", ".ckpt"))
        if is_path or given in resources.names("checkpoint") or Path(given).exists():
            return {"checkpoint": given}
    if isinstance(given, str):
        return {"name": given}
    if isinstance(given, os.PathLike) or _is_trained(given):
        return {"checkpoint": config.plain(given)}
    return {"decoder": given}


def entries_of(decoders: Any) -> list[Settings]:
    """Returns the entries of one decoder, of a list, or of a mapping from labels to decoders."""
    is_labelled = isinstance(decoders, Mapping) and not any(
        isinstance(decoders.get(key), str) for key in KINDS[:2]
    )
    if not is_labelled:
        return [as_entry(given) for given in config.as_list(decoders)]
    return [
        {**as_entry(given), "label": str(label)}
        for label, value in decoders.items()
        for given in (value if isinstance(value, list | tuple) else [value])
    ]


def checkpoint_entries(checkpoint: Any, preset: Any, transfer: bool, osd: Any) -> list[Settings]:
    """Returns an entry for each checkpoint with each preset."""
    entries: list[Settings] = []
    for source, name in product(config.as_list(checkpoint), config.as_list(preset)):
        entry: dict[str, Any] = {"checkpoint": source if _is_trained(source) else str(source)}
        if name != "fast":
            entry["preset"] = name
        if flag(transfer, "transfer"):
            entry["transfer"] = True
        if osd is not None:
            entry["osd"] = flag(osd, "osd")
        entries.append(entry)
    return entries


def _swept(entry: Settings) -> Iterator[Settings]:
    """Yields an entry for each combination of the options that are given as lists."""
    values = [
        x if isinstance(x, list) and key not in TAKE_LISTS else [x] for key, x in entry.items()
    ]
    if not all(values):
        raise InputError(f"decoders: expected values to sweep, got an empty list in {entry!r}")
    for combination in product(*values):
        yield dict(zip(entry, combination, strict=True))


def _without(entry: Settings, *keys: str) -> Settings:
    return {key: value for key, value in entry.items() if key not in keys}


def _named(entry: Settings, rate_is_prior: bool) -> Choice:
    """Returns the choice of a named decoder.

    If the entry has the key "config", its value is used in place of the file under conf/decoder.
    """
    options = _without(entry, "name", "label", "config")
    settings = changed(entry.get("config") or resources.config("decoder", entry["name"]), options)

    def build(problem: Problem, p: float | None) -> Decoder:
        return Named(with_rate(settings, options, p if rate_is_prior else None)).build(problem)

    return Choice(entry["name"], _without(entry, "name", "config"), build, Named(settings).settings)


def _trained(entry: Settings, network: Any) -> Choice:
    source = entry["checkpoint"]
    transfer = entry.get("transfer", False)
    options = _without(entry, "checkpoint", "label", "transfer", "preset", "network")
    members = with_network(read_members(source, None, transfer), entry.get("network", network))
    for member in members:
        require_runnable(member)
    origin = FromWeights(members, entry.get("preset", "fast"), options, transfer)
    first = members[0]
    names = [
        f"{first.problem.name} trained" if _is_trained(x) else x for x in config.as_list(source)
    ]
    return Choice(
        " + ".join(map(str, names)),
        _without(entry, "checkpoint", "network"),
        lambda problem, _: origin.build(problem),
        origin.settings,
        first.problem,
        None if first.problem.is_binary else first.noise,
        members,
    )


def _builder_arguments(thing: Any, options: Settings) -> int | None:
    """Returns how many of (code or model, p) a builder takes, or None if `thing` is no builder.

    A builder is a class, or a function with two required arguments or with "p" as its second. A
    function with one argument decodes syndromes itself.
    """
    if isinstance(thing, Decoder) or is_sinter_decoder(thing) or not callable(thing):
        return None
    is_class = inspect.isclass(getattr(thing, "func", thing))
    try:
        parameters = inspect.signature(
            thing.__init__ if inspect.isclass(thing) else thing
        ).parameters
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return None
    positional = [
        x
        for x in list(parameters.values())[inspect.isclass(thing) :]
        if x.kind in (x.POSITIONAL_ONLY, x.POSITIONAL_OR_KEYWORD) and x.name not in options
    ]
    if len(positional) > 1 and (
        positional[1].default is positional[1].empty or positional[1].name == "p"
    ):
        return 2
    return len(positional[:1]) if is_class else None


def _users_own(entry: Settings) -> Choice:
    """Reads an object, a decoding function, or a builder such as `build(code or model, p)`."""
    thing = imported(entry.get("decoder", entry.get("name")), "decoder")
    options = _without(entry, "decoder", "name", "label")
    if hasattr(thing, "to_decoder") and not inspect.isclass(thing):
        thing = thing.to_decoder()  # A network.
    count = _builder_arguments(thing, options)
    if options and count is None:
        raise InputError(
            f"decoders: {name_of(thing)} is built already, so the option {min(options)} cannot be "
            "set"
        )

    def build(problem: Problem, p: float | None) -> Decoder:
        if count is None:
            return as_decoder(thing, problem)
        return as_decoder(thing(*(problem.source, p)[:count], **options), problem)

    def settings(_: Problem) -> Settings:
        if isinstance(thing, Decoder) and thing._origin is not None:
            return {**thing._origin.settings(thing.problem), "prior": thing.problem.prior_digest()}
        return {"user": description(thing)}

    name = entry.get("name") or name_of(thing)
    own = thing.problem if isinstance(thing, Decoder) else None
    if isinstance(thing, Decoder) and thing._origin is not None:
        name = thing._origin.name
    noise = own.noise if isinstance(own, CodeProblem) and thing._origin is not None else None
    changes = {**options, "label": entry["label"]} if "label" in entry else options
    return Choice(str(entry.get("label", name)), changes, build, settings, own, noise)


def _with_distinct_name(choice: Choice, earlier: Sequence[Choice]) -> Choice:
    """Appends a number to a user's decoder's name if it is taken already, as with two lambdas."""
    twins = [
        other
        for other in earlier
        if re.sub(r" \(\d+\)$", "", other.name) == choice.name
        and _without(other.changes, "label") == choice.changes
        and str(other.own_problem) == str(choice.own_problem)
    ]
    if not twins:
        return choice
    name = f"{choice.name} ({len(twins) + 1})"
    return replace(choice, name=name, changes={**choice.changes, "label": name})


def choices_of(
    entries: Sequence[Settings], network: Any, rate_is_prior: bool = False
) -> list[Choice]:
    """Returns the decoders of the entries, with their sweeps expanded.

    With `rate_is_prior`, an error rate replaces the fixed prior that a named decoder's config has.
    """
    choices: list[Choice] = []
    for entry in (one for given in entries for one in _swept(given)):
        if "checkpoint" in entry:
            choices.append(_trained(entry, network))
        elif "decoder" in entry or ("." in str(entry["name"]) and "config" not in entry):
            choices.append(_with_distinct_name(_users_own(entry), choices))
        else:
            choices.append(_named(entry, rate_is_prior))
    warn_if_network_unused([x for choice in choices for x in choice.members], network)
    return choices
