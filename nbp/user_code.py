"""Imports the classes and functions that the user names, and describes them for result files."""

import hashlib
import inspect
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from nbp.errors import InputError
from nbp.values import Settings


def allow_imports_from_working_folder() -> None:
    """Lets `my_module.Mine` be found in the working folder, as `python -m` would."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def imported(value: Any, what: str) -> Any:
    """Returns the object that a name like "my_module.Mine" stands for, or else `value` itself.

    The name must come from the caller, and never from a file that nbp has read.
    """
    if not isinstance(value, str):
        return value
    module_name, _, name = value.replace(":", ".").rpartition(".")
    if not all(part.isidentifier() for part in [*module_name.split("."), name]):
        raise InputError(f"{what}: expected a name like my_module.Name, got {value!r}")
    allow_imports_from_working_folder()
    try:
        module = import_module(module_name)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{what}={value}: {error}; nbp looks in the working folder and on PYTHONPATH"
        ) from None
    if not hasattr(module, name):
        raise InputError(f"{what}={value}: the module {module_name} has no {name}")
    return getattr(module, name)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def plain_values(values: Mapping[str, Any], depth: int = 4) -> dict[str, Any]:
    """Keeps numbers and strings, hashes arrays and containers, and leaves other objects out."""
    plain: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, np.ndarray) and value.dtype.kind != "O":
            plain[name] = _digest(value.tobytes())
        elif isinstance(value, np.generic):
            plain[name] = repr(value.item())
        elif isinstance(value, bool | int | float | str | None):
            plain[name] = value if value == value else "nan"
        elif isinstance(value, bytes):
            plain[name] = _digest(value)
        elif isinstance(value, tuple | list | set | frozenset | dict) and depth:
            items = sorted(value, key=repr) if isinstance(value, set | frozenset) else value
            pairs = items.items() if isinstance(items, dict) else enumerate(items)
            inner = plain_values({str(key): x for key, x in pairs}, depth - 1)
            plain[name] = _digest(repr(inner).encode())
        elif getattr(value, "_origin", None) is not None:  # One of nbp's decoders.
            plain[name] = value._origin.settings(value.problem)
    return plain


def _function_values(function: Any) -> dict[str, Any]:
    """Returns a function's default arguments, and the variables that it reads from outside."""
    parameters = inspect.signature(function).parameters.values()
    values = {x.name: x.default for x in parameters if x.default is not x.empty}
    with suppress(ValueError):  # A variable of the enclosing function may have no value yet.
        outside = inspect.getclosurevars(function)
        values |= {**outside.globals, **outside.nonlocals}
    return values


def _compiled_text(thing: Any) -> str:
    """Returns the bytecode, names and constants of a function or of a class's methods."""
    if inspect.isclass(thing):
        return " ".join(map(_compiled_text, filter(inspect.isfunction, vars(thing).values())))
    code = getattr(thing, "__code__", thing)
    if not inspect.iscode(code):
        return repr(plain_values({"constant": code}))
    return f"{code.co_code!r} {code.co_names} {list(map(_compiled_text, code.co_consts))}"


def require_importable(kind: type) -> None:
    """Refuses a class that a new process could not import, since that process would hang."""
    if kind.__module__ == "__main__" and not hasattr(sys.modules["__main__"], "__file__"):
        raise InputError(
            f"other processes cannot import {kind.__name__}, because it is defined in a notebook "
            "or at a prompt; move the class to a .py file, and import it from there"
        )


def description(thing: Any) -> Settings:
    """Returns a fingerprint of a user's decoder: its name, a hash of its source, and its settings.

    An evaluation adds to saved results only if the fingerprint matches. The settings of a function
    are the plain values that it reads. The settings of an object are its constructor's arguments,
    or else its attributes.
    """
    if isinstance(thing, partial):
        given = {f"argument {index}": x for index, x in enumerate(thing.args)} | thing.keywords
        return {**description(thing.func), "arguments": plain_values(given)}
    if inspect.ismethod(thing):
        return {**description(thing.__self__), "method": thing.__name__}
    definition = thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing)
    if inspect.isfunction(thing):
        values = _function_values(thing)
    elif definition is thing:
        values = {}
    else:
        attributes = getattr(thing, "__dict__", {})
        arguments = attributes.get("_arguments")  # An nbp.Decoder has recorded them.
        values = attributes
        if arguments is not None:
            values = {name: attributes.get(name, value) for name, value in arguments.items()}
    found = {"name": getattr(definition, "__name__", ""), "settings": plain_values(values)}
    try:
        text = inspect.getsource(definition)
    except (OSError, TypeError):  # Compiled code, or typed at a prompt.
        text = _compiled_text(definition)
    found["source"] = _digest(text.encode())
    return found
