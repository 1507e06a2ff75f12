"""A disk cache of compiled kernels. A corrupt or missing entry only causes a recompilation.

Numba's own cache notices changes to only one source file, and numbers its entries in an index that
two processes can corrupt. In this cache each entry is one file that contains a checksum, and the
file's name has hashes of everything that the kernel depends on.
"""

import hashlib
import pickle
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from nbp.checked_mode import CHECK_BOUNDS

_ROOT = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from (nbp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
CHECKSUM_BYTES = 32


@cache
def _source(module: str) -> str:
    """Returns the source text of an nbp module, or "" if there is no such module."""
    try:
        return _ROOT.joinpath(*module.split(".")).with_suffix(".py").read_text(encoding="utf-8")
    except OSError:
        return ""


@cache
def source_stamp(module: str) -> str:
    """Returns a hash of a module's source and of all nbp modules that it imports, recursively."""
    found = [module]
    for name in found:
        for parent, children in _IMPORT.findall(_source(name)):
            named = [parent, *(f"{parent}.{child}" for child in re.findall(r"\w+", children))]
            found += [other for other in named if other not in found and _source(other)]
    return hashlib.sha256("".join(map(_source, found)).encode()).hexdigest()[:12]


class _Entries:
    """Replaces Numba's cache index file, with the same `load`, `save` and `flush` methods."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self.folder = folder
        # Entries are found and evicted by `name`. The suffix keeps kernels with bounds checks and
        # kernels without them from evicting each other.
        mode = ".checked" if CHECK_BOUNDS else ""
        self.name = f"{function.__module__}.{function.__name__}{mode}"
        self.stamp = source_stamp(function.__module__)

    def _path(self, key: Any) -> Path:
        # A kernel also contains code from the modules that define the classes of its arguments.
        classes = [getattr(argument, "instance_class", tuple) for argument in key[0]]
        stamps = [source_stamp(kind.__module__) for kind in classes]
        digest = hashlib.sha256(repr((key, stamps, numba.__version__)).encode()).hexdigest()
        return self.folder / f"{self.name}-{self.stamp}-{digest[:20]}.nbc"

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        body = content[CHECKSUM_BYTES:]
        if hashlib.sha256(body).digest() != content[:CHECKSUM_BYTES]:
            return None
        return pickle.loads(body)

    def save(self, key: Any, data: Any) -> None:
        for path in self.folder.glob(f"{self.name}-*.nbc"):
            if self.stamp not in path.name:
                path.unlink(missing_ok=True)
        body = dumps(data)
        draft = self.folder / f"{uuid.uuid4().hex}.part"
        try:
            draft.write_bytes(hashlib.sha256(body).digest() + body)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.name}-*.nbc"):
            path.unlink(missing_ok=True)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's function cache, with `_Entries` as its storage.

    Numba still chooses the folder, and serialises the compiled code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Entries(Path(self.cache_path), function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)
