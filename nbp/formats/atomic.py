"""Writing files so that a crash or a full disk leaves the earlier ones whole."""

import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from nbp.errors import InputError


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a socket or a device, which is written into and never replaced."""
    if path.absolute().parent in (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd")):
        return path.exists() and not path.is_dir()  # /dev/stdout may lead to a file.
    return path.exists() and not (path.is_file() or path.is_dir())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended without error."""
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
            raise InputError(f"{path} is a folder; expected the name of a file")
        if path.exists() and not overwrite and not is_stream(path):
            raise InputError(f"{path} exists; choose another out=, or add overwrite=true")


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Make a writable folder, keep other runs out of it, and clear a killed run's drafts."""
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    except NotImplementedError:
        pass  # Some network file systems have no locks.
    except OSError as error:
        raise OSError(f"cannot write to {folder}: {error.strerror}") from None
    try:
        for draft in folder.glob(".*.????????.part"):
            draft.unlink()
        yield
    finally:
        lock.release()
