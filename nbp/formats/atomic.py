"""Writes files atomically, so that a crash or a full disk leaves the existing files intact."""

import os
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from nbp.errors import InputError


def is_stream(path: Path) -> bool:
    """Returns whether `path` is a pipe, a socket or a device, which must not be replaced."""
    if path.absolute().parent in (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd")):
        return path.exists() and not path.is_dir()  # /dev/stdout may lead to a file.
    return path.exists() and not (path.is_file() or path.is_dir())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yields a temporary file, which replaces `path` if the `with` block ends without error.

    If `path` is a pipe, a socket or a device, it is written to directly.
    """
    target = path.resolve() if path.is_symlink() else path
    draft = target.with_name(f".{target.name[:200]}.{uuid.uuid4().hex[:8]}.part")
    try:
        if is_stream(path):
            with path.open("ab") as stream:
                yield stream
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        if error.errno is None or isinstance(error, BrokenPipeError):  # Not this file's fault.
            raise
        raise OSError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_together(files: Mapping[Path, bytes | str]) -> None:
    """Writes several files, replacing none of them until all have been written."""
    with ExitStack() as stack:
        for path, content in files.items():
            file = stack.enter_context(replacing(path))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()


def write(path: Path, content: bytes | str) -> None:
    write_together({path: content})


def require_new(paths: Iterable[Path], overwrite: bool) -> None:
    """Raises `InputError` if a path is a folder, or is an existing file and not `overwrite`."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder; expected the name of a file")
        if path.exists() and not overwrite and not is_stream(path):
            raise InputError(f"{path} exists; choose another out=, or add overwrite=true")


def _has_locks(folder: Path) -> bool:
    """Returns whether the folder's file system supports locks, by locking a scratch file.

    The filelock package gives no reliable answer. Depending on its version and on the error number,
    it raises NotImplementedError or OSError, reports that the lock is taken, or falls back to a
    marker file. A killed run leaves that marker behind, and is locked out when it is requeued.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as scratch:
        try:
            fcntl.flock(scratch.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # No other process knows the scratch file, so it cannot be locked already.
            return False
    return True


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Creates `folder` and locks it against other runs for the duration of the `with` block.

    Temporary files that a killed run has left in the folder are deleted. Some network file systems
    have no locks. There the run goes ahead with a warning.
    """
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if _has_locks(folder):
            lock.acquire()
        else:
            warnings.warn(
                f"the file system of {folder} has no locks, so make sure that no other run "
                "writes to that folder at the same time",
                stacklevel=3,
            )
    except Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    except OSError as error:
        raise OSError(f"cannot write to {folder}: {error.strerror}") from None
    try:
        for draft in folder.glob(".*.????????.part"):
            draft.unlink()
        yield
    finally:
        lock.release()
