"""The exported decoder: one safetensors (or npz) file. docs/formats.md gives the layouts."""

import hashlib
import io
import json
import os
import zipfile
import zlib
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from nbp.errors import InputError
from nbp.formats import atomic, npy
from nbp.formats.endings import output_format
from nbp.formats.versions import require_version
from nbp.formats.weights import bp4_layout, layered_layout
from nbp.graph.sharing import SHARINGS
from nbp.trained import History, Trained, UserNetwork
from nbp.values import Array, Settings, flag, one_of, whole

FORMAT = "nbp-decoder"
VERSION = 4
NETWORK = "network."  # The name prefix of the arrays that hold the state of a user's network.
CONTAINERS = ("safetensors", "npz")
LAYOUTS = {"bp4": bp4_layout, "layered": layered_layout}


def _arrays(trained: Trained) -> dict[str, Array]:
    arrays: dict[str, Array] = LAYOUTS[trained.kind].arrays(trained)
    for kind, values in trained.weight_arrays().items():
        arrays[f"weights.{kind}"] = np.ascontiguousarray(values, np.float32)
    for kind, values in trained.integers.items():
        arrays[f"fixed.{kind}"] = np.ascontiguousarray(values, np.int32)
    if trained.network is not None:
        arrays |= {
            NETWORK + key: np.array(x, order="C") for key, x in trained.network.state.items()
        }
    return arrays


def _checksum(arrays: dict[str, Array]) -> str:
    return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()


def fingerprint(trained: Trained) -> str:
    """Returns a hash of the decoder's arrays, which hold its graph, priors and weights.

    Settings in the header, such as the restart plan and those of the preset "accurate", are not
    included.
    """
    return _checksum(_arrays(trained))


def _entries(about: Any) -> Settings:
    """Returns the fields of the dataclass `about` that differ from their defaults.

    Only fields from later format versions have defaults, so a file omits them unless it uses them.
    """
    return {
        field.name: getattr(about, field.name)
        for field in fields(about)
        if getattr(about, field.name) != field.default
    }


@dataclass(frozen=True)
class Header:
    """The JSON metadata that is stored with the arrays.

    `about` describes the code or the model, and is stored under the `KEY` of the layout module.
    """

    version: int
    kind: str
    about: Settings
    sha256: str
    accurate: Settings
    training: History
    network: Settings | None  # From version 4: the name and the options of a user's network.

    @classmethod
    def of(cls, trained: Trained, arrays: dict[str, Array]) -> "Header":
        """Returns the header for `trained`, with the lowest format version that can hold it.

        The lowest version keeps the file readable by programs that know only older versions.
        """
        kind = trained.kind
        network = trained.network
        return cls(
            network={"class": network.name, "options": network.options} if network else None,
            version=4 if network else trained.oldest_format,
            kind=kind,
            about=_entries(LAYOUTS[kind].about(trained)),
            sha256=_checksum(arrays),
            accurate=dict(trained.accurate),
            training=trained.history,
        )

    @classmethod
    def read(cls, entries: Settings) -> "Header":
        kind = "bp4" if entries["version"] == 1 else one_of(entries["kind"], "kind", LAYOUTS)
        notes = dict(entries["training"])
        return cls(
            network=entries.get("network"),
            version=entries["version"],
            kind=kind,
            about=dict(entries[LAYOUTS[kind].KEY]),
            sha256=entries["sha256"],
            accurate=dict(entries["accurate"]),
            training=History(**{field.name: notes.get(field.name) for field in fields(History)}),
        )

    def dumps(self) -> str:
        kind = {} if self.version == 1 else {"kind": self.kind}
        entries = {"format": FORMAT, "version": self.version, **kind}
        entries[LAYOUTS[self.kind].KEY] = self.about
        entries["sha256"] = self.sha256
        entries["accurate"] = self.accurate
        entries["training"] = self.training.entries()
        if self.network is not None:
            entries["network"] = self.network
        return json.dumps(entries)


def dumps(trained: Trained) -> bytes:
    arrays = _arrays(trained)
    return bytes(safetensors.numpy.save(arrays, {"nbp": Header.of(trained, arrays).dumps()}))


def dumps_npz(trained: Trained) -> bytes:
    arrays = _arrays(trained)
    buffer = io.BytesIO()
    header = np.array(Header.of(trained, arrays).dumps())
    np.savez_compressed(buffer, **{"nbp": header, **arrays})  # type: ignore[arg-type]
    return buffer.getvalue()


def dumps_for(path: Path, trained: Trained) -> bytes:
    """Returns the decoder file as safetensors or as npz, according to the extension of `path`."""
    return dumps_npz(trained) if output_format(path, CONTAINERS) == "npz" else dumps(trained)


def save(path: str | os.PathLike[str], trained: Trained, overwrite: bool) -> None:
    """Writes a decoder file. The error messages are worded for the Python API."""
    target = Path(path).expanduser()
    if target.exists() and not flag(overwrite, "overwrite"):
        raise InputError(f"{target} exists; choose another path, or pass overwrite=True")
    if not all(np.isfinite(values).all() for values in trained.weights.arrays().values()):
        raise InputError("the weights hold NaN or infinity, so the file could not be loaded")
    atomic.write(target, dumps_for(target, trained))


def _network(entry: Settings, state: dict[str, Array]) -> UserNetwork:
    given = entry["options"]
    options = {
        "sharing": one_of(given["sharing"], "sharing", SHARINGS),
        "extras": flag(given["extras"], "extras"),
        "for_adam": flag(given["for_adam"], "for_adam"),
        "seed": whole(given["seed"], "seed", 0, 2**63),
        "arguments": dict(given["arguments"]),
    }
    return UserNetwork(str(entry["class"]), state, options)


def _build(header: Header, arrays: dict[str, Array]) -> Trained:
    if _checksum(arrays) != header.sha256:
        raise InputError("its checksum does not match")
    network = None
    if header.network is not None:
        own = [name for name in arrays if name.startswith(NETWORK)]
        network = _network(header.network, {x.removeprefix(NETWORK): arrays.pop(x) for x in own})
    layout = LAYOUTS[header.kind]
    names = {field.name for field in fields(layout.About)}
    about = layout.About(**{name: x for name, x in header.about.items() if name in names})
    trained: Trained = layout.build(about, arrays)
    # The checksum does not cover the names of the arrays, so an array with a damaged name would
    # otherwise be ignored silently.
    weights = {
        f"{part}.{kind}" for part in ("weights", "fixed") for kind in trained.weight_arrays()
    }
    if unknown := arrays.keys() - weights - layout.NAMES:
        raise InputError(f"it has an unknown array, {min(unknown)!r}")
    kinds = [kind for kind in trained.weight_arrays() if f"fixed.{kind}" in arrays]
    integers = {kind: arrays[f"fixed.{kind}"] for kind in kinds}
    return replace(
        trained,
        history=header.training,
        accurate=header.accurate,
        integers=integers,
        network=network,
    )


def _archived(content: bytes) -> dict[str, Array]:
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name, member in npy.members_of(archive).items():
            with archive.open(member) as file:
                arrays[name] = npy.read_array(file, member.file_size)
    arrays.pop("allow_pickle", None)  # Before 2.2, NumPy stored that argument as an array.
    return arrays


def loads(content: bytes) -> Trained:
    """Returns the decoder in the bytes of a safetensors or npz file."""
    try:
        if content.startswith(npy.ZIP_MAGIC):
            arrays = _archived(content)
            text = str(arrays.pop("nbp", "{}"))
        else:
            arrays = safetensors.numpy.load(content)
            size = int.from_bytes(content[:8], "little")
            text = (json.loads(content[8 : 8 + size]).get("__metadata__") or {}).get("nbp", "{}")
        header = json.loads(text)
    except (safetensors.SafetensorError, *npy.ZIP_FAULTS, ValueError, KeyError) as error:
        raise InputError(f"damaged, cut off, or not a decoder file ({error})") from None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError("the file holds arrays, but was not written by nbp")
    require_version(header.get("version"), VERSION)
    try:
        return _build(Header.read(header), arrays)
    except (KeyError, TypeError, ValueError, IndexError, zlib.error) as error:
        raise InputError(f"the file is damaged: {error}") from None
