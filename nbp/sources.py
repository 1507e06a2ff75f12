"""Turns the `code` and `circuit` arguments, which may be objects, names or paths, into objects."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import stim

from nbp import compression, resources
from nbp.catalog import build_circuit, build_code, code_for_circuit
from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.config import as_list, plain
from nbp.errors import InputError
from nbp.problem import as_model
from nbp.values import Settings

REQUIRED = "circuit= or code= is required"
CIRCUIT_ENDINGS = (".stim", ".dem")
MODELS = (ErrorModel, stim.Circuit, stim.DetectorErrorModel)
# A list under one of these keys of a config stands for several codes or circuits.
SIZE_KEYS = ("L", "d", "r", "n", "k", "ell", "m", "rounds", "code", "path", "hx", "hz")

# A code, a detector error model, or the config of a circuit. A circuit is kept as its config so
# that it can be built at several error rates.
Source = StabilizerCode | ErrorModel | Settings


def announce(code: StabilizerCode) -> None:
    """Says what was read from a file, so that the user notices a wrong file."""
    print(f"Read {code} with {code.m:,} checks.", file=sys.stderr)


def _config(group: str, file_option: str, given: Any) -> dict[str, Any]:
    """Returns the config that a name, a path or a mapping stands for."""
    if isinstance(given, str) and given in resources.names(group):
        return resources.config(group, given)
    if isinstance(given, str | os.PathLike):
        path = os.fspath(given)
        if not Path(path).expanduser().is_file() and not set(path) & set("./\\"):
            raise InputError(resources.unknown(group, path))
        return resources.config(group, file_option) | {"path": path}
    if not isinstance(given, Mapping):
        raise InputError(
            f"{group}: expected an object of nbp or Stim, a name, a path or a mapping, got "
            f"{type(given).__name__}; nbp.StabilizerCode.from_css takes check matrices"
        )
    changes: dict[str, Any] = plain(given)
    if "family" in changes:
        return changes
    if changes.get("name") not in resources.names(group):
        return resources.config(group, file_option) | changes
    config = resources.config(group, changes.pop("name"))
    is_another = bool(changes.keys() - {"p", "rounds", "basis", "bp"})
    return config | changes | ({"name": None} if is_another else {})


def _is_circuit(given: Any) -> bool:
    """Tells whether a `code` argument really stands for a circuit or a detector error model.

    A name that belongs to both a code and a circuit, such as bb_72, means the code.
    """
    if isinstance(given, Mapping):
        return _is_circuit(given.get("name") or given.get("path"))
    if not isinstance(given, str | os.PathLike):
        return isinstance(given, MODELS)
    if given in resources.names("code"):
        return False
    ending = compression.plain_name(Path(given)).suffix.lower()
    return given in resources.names("circuit") or ending in CIRCUIT_ENDINGS


def code_of(given: Any) -> StabilizerCode:
    """Returns the code that an object, a name, a path or a config stands for."""
    if isinstance(given, StabilizerCode):
        return given
    code = build_code(_config("code", "files", given))
    if code.family == "files":
        announce(code)
    return code


def _circuit_config(circuit: Any, code: Any) -> Settings:
    """Returns the circuit's config. If it is built on a code, "code" holds the loaded code."""
    config = _config("circuit", "file", circuit)
    if code is not None and config.get("code", False) is None:
        return {**config, "code": code_of(code)}
    if code is not None:
        raise InputError(
            "expected code= or circuit=, got both; "
            "only circuit=phenomenological and circuit=ancilla are built on a code"
        )
    if config.get("code") is None:
        return config
    own = code_for_circuit(config["code"])
    if own is not config["code"] and not own.family:
        announce(own)
    return {**config, "code": own}


def unbuilt_source(code: Any, circuit: Any) -> Source | None:
    """Returns a code, a model, the config of a circuit, or None if both arguments are None."""
    is_full_config = isinstance(code, Mapping) and "family" in code
    if circuit is None and not is_full_config and _is_circuit(code):
        code, circuit = None, code
    if circuit is None:
        return None if code is None else code_of(code)
    if isinstance(circuit, MODELS):
        if code is not None:
            raise InputError("expected code= or circuit=, got both")
        return as_model(circuit)
    return _circuit_config(circuit, code)


def _side_by_side(lists: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Zips the lists into one dict per position. A list with a single entry is repeated."""
    count = max(map(len, lists.values()))
    if not count or any(len(values) not in (1, count) for values in lists.values()):
        lengths = " and ".join(f"{len(values)} for {key}" for key, values in lists.items())
        raise InputError(
            f"lists of sizes must have the same length, or only one value; got {lengths}"
        )
    return [
        {key: values[index % len(values)] for key, values in lists.items()}
        for index in range(count)
    ]


def _sizes(given: Any) -> list[Any]:
    """Returns the entries of a list, with each config like {"L": [4, 6]} split into its sizes."""
    found = []
    for one in as_list(given):
        keys = [key for key in SIZE_KEYS if key in one] if isinstance(one, Mapping) else []
        lists = {key: plain(one[key]) for key in keys if isinstance(plain(one[key]), list)}
        if not lists:
            found.append(one)
            continue
        # The name in a full config, such as toric_L6, would be wrong for the other sizes.
        unnamed = {"name": None} if "family" in one else {}
        found += [{**one, **unnamed, **size} for size in _side_by_side(lists)]
    return found


def _is_built_on_a_code(circuit: Any) -> bool:
    return not isinstance(circuit, MODELS) and (
        _config("circuit", "file", circuit).get("code", False) is None
    )


def unbuilt_sources(code: Any, circuit: Any, codes: Any, circuits: Any) -> list[Source]:
    """Returns the codes or circuits of an evaluation. `code` and `circuit` override the lists."""
    chosen = _sizes(circuits if circuit is None else circuit)
    if code is None and not chosen:
        return [code_of(one) for one in _sizes(codes)]
    if code is None and all(map(_is_built_on_a_code, chosen)):
        code = codes
    pairs = _side_by_side({"code": _sizes(code) or [None], "circuit": chosen or [None]})
    return [source for pair in pairs if (source := unbuilt_source(**pair)) is not None]


def source_of(code: Any, circuit: Any) -> StabilizerCode | ErrorModel | None:
    """Returns the code or the circuit's model, or None if both arguments are None."""
    source = unbuilt_source(code, circuit)
    return build_circuit(source) if isinstance(source, Mapping) else source
