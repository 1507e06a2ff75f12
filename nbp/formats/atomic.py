"""Writing files so that a crash or a full disk leaves the earlier ones whole."""

import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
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
        if error.errno is None:  # Already worded, for another file.
            raise
        raise OSError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_together(files: Mapping[Path, bytes | str]) -> None:
    """Replace no file until all have been written."""
    with ExitStack() as stack:
        for path, content in files.items():
            file = stack.enter_context(replacing(path))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()


def write(path: Path, content: bytes | str) -> None:
    write_together({path: content})


def require_new(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace a file that the user has not given up."""
    for path in paths:
        if path.is_dir():
            raise ValueError(f"{path} is a folder; expected the name of a file")
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists; choose another out=, or add overwrite=true")


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Make a writable folder, keep other runs out of it, and clear a killed run's drafts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / ".lock").open("a")
    except OSError as error:
        raise OSError(f"cannot write to {folder}: {error.strerror}") from None
    with lock:
        try:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another run is writing to {folder}") from None
        except (ImportError, OSError):
            pass  # Windows and some network file systems have no such locks.
        for draft in folder.glob(".*.????????.part"):
            draft.unlink()
        yield
