"""Checks that the format version of a saved file is one that this nbp can read."""

from nbp.errors import InputError


def require_version(found: object, supported: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise InputError(f"expected a format version from 1 to {supported}, got {found!r}")
    if found > supported:
        raise InputError(
            f"format version {found} is newer than this nbp reads ({supported}); upgrade nbp"
        )
