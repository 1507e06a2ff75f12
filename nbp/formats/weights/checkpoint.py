"""Finding and opening checkpoints. A Lightning checkpoint carries a whole decoder file inside."""

import io
import os
import pickle
import warnings
import zipfile
from pathlib import Path
from typing import Any

from nbp import resources
from nbp.errors import InputError
from nbp.formats.npy import ZIP_FAULTS
from nbp.formats.versions import require_version
from nbp.formats.weights import decoder_file
from nbp.trained import Trained

VERSION = 3

# The files of a training run's folder.
DECODER = "decoder.safetensors"
BEST = "best.ckpt"
LAST = "last.ckpt"


def _is_torch_archive(content: bytes) -> bool:
    return content[:4] == b"PK\3\4" and b"data.pkl" in content[:512]


def load_lightning(content: bytes) -> dict[str, Any]:
    """Returns the tensors and plain values of a Lightning .ckpt file.

    A file with any other pickled object is rejected, without running that object's code.
    """
    if not _is_torch_archive(content):
        raise InputError("not a checkpoint of nbp; a bare pickle is never loaded")
    import torch  # Imported lazily, so that exported decoders run without torch.

    try:
        if (bad := zipfile.ZipFile(io.BytesIO(content)).testzip()) is not None:
            raise zipfile.BadZipFile(f"bad checksum in {bad}")
        with warnings.catch_warnings(action="ignore"):
            state = torch.load(io.BytesIO(content), map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise InputError(
            "the file holds pickled objects that could run code, so it was not loaded"
        ) from None
    except (*ZIP_FAULTS, KeyError, ValueError):
        raise InputError("the checkpoint is damaged or cut off") from None
    if not isinstance(state, dict) or not isinstance(own := state.get("nbp"), dict):
        raise InputError("a PyTorch file, but not a checkpoint of nbp")
    require_version(own.get("version"), VERSION)
    if not isinstance(own.get("decoder"), torch.Tensor):
        raise InputError("the checkpoint is damaged: it holds no decoder")
    return state


def entry(trained: Trained) -> dict[str, Any]:
    """Returns nbp's entry in a .ckpt: the format version, and a decoder file as a byte tensor."""
    import torch

    content = bytearray(decoder_file.dumps(trained))
    return {"version": VERSION, "decoder": torch.frombuffer(content, dtype=torch.uint8)}


def trained_in(saved: dict[str, Any]) -> Trained:
    """The inverse of `entry`."""
    return decoder_file.loads(saved["decoder"].numpy().tobytes())


def locate(source: str | os.PathLike[str]) -> Path:
    """Returns the file for a path, a training run's folder, or a shipped checkpoint's name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"checkpoint: expected a name or a path, got {source!r}")
    if isinstance(source, str) and source in resources.names("checkpoint"):
        return resources.shipped_checkpoints()[source]
    path = Path(source).expanduser()
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise InputError(f"no such file, and {resources.unknown('checkpoint', str(source))}")
    return path / DECODER if path.is_dir() else path


def read_trained(source: str | os.PathLike[str]) -> Trained:
    """Returns the decoder in a shipped checkpoint, a run's folder, a file or a `TrainingRun`."""
    if isinstance(held := getattr(source, "_trained", None), Trained):
        return held
    path = locate(source)
    try:
        content = path.read_bytes()
        if _is_torch_archive(content) or (path.suffix == ".ckpt" and content[:1] == b"\x80"):
            return trained_in(load_lightning(content)["nbp"])
        return decoder_file.loads(content)
    except OSError as error:
        raise InputError(f"cannot read the checkpoint {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
