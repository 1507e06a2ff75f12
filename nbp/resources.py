"""Finds the configs, shipped checkpoints and optional packages of this installation."""

import hashlib
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml

from nbp.errors import InputError

# conf/ and checkpoints/ are inside the package in a wheel, and beside the package in a checkout.
_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent
CONF = _ROOT / "conf"
CHECKPOINTS = _ROOT / "checkpoints"


@cache
def release() -> str:
    """Returns the version with a hash of the source files, to tell two installations apart."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{import_module('nbp').__version__}+{digest.hexdigest()[:8]}"


def shipped_checkpoints() -> dict[str, Path]:
    """Returns the decoder files by name. The largest is compressed, as .npz."""
    return {x.stem: x for ending in ("safetensors", "npz") for x in CHECKPOINTS.glob(f"*.{ending}")}


def names(group: str) -> list[str]:
    """The configs in a group, or the shipped checkpoints for the group "checkpoint"."""
    paths = (
        shipped_checkpoints().values() if group == "checkpoint" else (CONF / group).glob("*.yaml")
    )
    return sorted(path.stem for path in paths)


def unknown(group: str, name: object) -> str:
    """The message for a name that is not in its group."""
    known = names(group)
    close = get_close_matches(str(name), known, 4)
    hint = f"did you mean {' or '.join(close)}?" if close else f"expected one of {', '.join(known)}"
    return f"unknown {group} {name!r}; {hint}"


def config(group: str, name: str) -> dict[str, Any]:
    """One config as a plain mapping."""
    if name not in names(group):
        raise InputError(unknown(group, name))
    return dict(yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8")))


def optional(package: str, extra: str) -> Any:
    """Imports an optional package, or raises InputError with the pip extra that installs it."""
    try:
        return import_module(package)
    except ImportError:
        raise InputError(
            f'{package} is not installed; in the nbp checkout, run: pip install ".[{extra}]"'
        ) from None
