"""The exported decoder: one safetensors (or npz) file. docs/formats.md gives the layouts."""

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from nbp.errors import InputError
from nbp.formats import bp4_layout, layered_layout
from nbp.formats.endings import output_format
from nbp.formats.versions import require_version
from nbp.trained import History, Trained, TrainedBP4, TrainedLayers
from nbp.values import Array, Settings, one_of

FORMAT = "nbp-decoder"
VERSION = 2
CONTAINERS = ("safetensors", "npz")
LAYOUTS = {"bp4": bp4_layout, "layered": layered_layout}


def _arrays(trained: Trained) -> dict[str, Array]:
    if isinstance(trained, TrainedBP4):
        arrays = bp4_layout.arrays(trained)
    else:
        assert isinstance(trained, TrainedLayers)
        arrays = layered_layout.arrays(trained)
    for kind, values in trained.weight_arrays().items():
        arrays[f"weights.{kind}"] = np.ascontiguousarray(values, np.float32)
    for kind, values in trained.integers.items():
        arrays[f"fixed.{kind}"] = np.ascontiguousarray(values, np.int32)
    return arrays


def _checksum(arrays: dict[str, Array]) -> str:
    return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()


def fingerprint(trained: Trained) -> str:
    """A digest of all that decides a correction, less the settings of the accurate preset."""
    return _checksum(_arrays(trained))


def _header(trained: Trained, arrays: dict[str, Array]) -> str:
    """A file gets the lowest version that can hold it, so that other readers keep working."""
    own: Settings
    if isinstance(trained, TrainedBP4):
        own = {"version": 1} if trained.weights.offset is None else {"version": 2, "kind": "bp4"}
        own = {**own, "code": bp4_layout.facts(trained)}
    else:
        assert isinstance(trained, TrainedLayers)
        own = {"version": 2, "kind": "layered", "model": layered_layout.facts(trained)}
    common = {
        "sha256": _checksum(arrays),
        "accurate": dict(trained.accurate),
        "training": trained.history.entries(),
    }
    return json.dumps({"format": FORMAT, **own, **common})


def dumps(trained: Trained) -> bytes:
    arrays = _arrays(trained)
    return bytes(safetensors.numpy.save(arrays, {"nbp": _header(trained, arrays)}))


def dumps_npz(trained: Trained) -> bytes:
    arrays = _arrays(trained)
    buffer = io.BytesIO()
    header = np.array(_header(trained, arrays))
    np.savez_compressed(buffer, nbp=header, allow_pickle=False, **arrays)
    return buffer.getvalue()


def dumps_for(path: Path, trained: Trained) -> bytes:
    """In the container that the file's ending names."""
    return dumps_npz(trained) if output_format(path, CONTAINERS) == "npz" else dumps(trained)


def _build(header: Settings, arrays: dict[str, Array]) -> Trained:
    if _checksum(arrays) != header["sha256"]:
        raise InputError("its checksum does not match")
    kind = "bp4" if header["version"] == 1 else one_of(header["kind"], "kind", LAYOUTS)
    trained: Trained = LAYOUTS[kind].build(header, arrays)
    kinds = [kind for kind in trained.weight_arrays() if f"fixed.{kind}" in arrays]
    notes = dict(header["training"])
    return replace(
        trained,
        history=History(**{key: notes.get(key) for key in vars(History())}),
        accurate=dict(header["accurate"]),
        integers={kind: arrays[f"fixed.{kind}"] for kind in kinds},
    )


def loads(content: bytes) -> Trained:
    """Read either container."""
    try:
        if content[:4] == b"PK\3\4":
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                arrays = dict(archive)
            text = str(arrays.pop("nbp", "{}"))
        else:
            arrays = safetensors.numpy.load(content)
            size = int.from_bytes(content[:8], "little")
            text = (json.loads(content[8 : 8 + size]).get("__metadata__") or {}).get("nbp", "{}")
        header = json.loads(text)
    except (
        safetensors.SafetensorError,
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        KeyError,
    ) as error:
        raise InputError(f"damaged, cut off, or not a decoder file ({error})") from None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError("it holds arrays, but was not written by nbp")
    require_version(header.get("version"), VERSION)
    try:
        return _build(header, arrays)
    except (KeyError, TypeError, ValueError, IndexError, zlib.error) as error:
        raise InputError(f"the file is damaged: {error}") from None
