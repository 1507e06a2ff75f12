"""Writing files so that a crash or a full disk leaves the earlier ones whole."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended without error."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write(path: Path, content: bytes | str) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def require_new(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace a file that the user has not given up."""
    for path in paths:
        if path.is_dir():
            raise ValueError(f"{path} is a folder; expected the name of a file")
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists; choose another out=, or add overwrite=true")
