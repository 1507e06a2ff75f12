"""Decides from a table's header which columns hold the detectors and which the observables."""

import re
from itertools import pairwise
from typing import NamedTuple

from nbp.errors import InputError
from nbp.formats.shots.names import Role, column_role

_NUMBERED = re.compile(r"(\D*)(\d+)\D*")
_OBSERVABLE_ROLES = (Role.OBSERVABLE, Role.PREDICTION)


class Placement(NamedTuple):
    """The columns that make up a shot, with the detectors first.

    The column `presumed_index` is left out on the assumption that it numbers the shots. The names
    do not prove that assumption, so the reader must check it against the column's values.
    """

    columns: list[int]
    presumed_index: int | None = None


def _require_order(names: list[str]) -> None:
    """Refuses columns that were sorted as text, which puts D10 before D2."""
    for one, later in pairwise(map(_NUMBERED.fullmatch, names)):
        if one and later and one[1] == later[1] and int(later[2]) < int(one[2]):
            raise InputError(f"the columns are out of order: {later[0]} comes after {one[0]}")


def _require_roles(names: list[str], detectors: int) -> None:
    """Raises an InputError if a column's name contradicts how the column would be read.

    The first `detectors` columns would be read as detectors, and the rest as true observable flips.
    """
    roles = [column_role(name) for name in names]
    is_uniform = len(set(roles)) == 1  # Then the names make no distinction between the columns.
    for place, (name, role) in enumerate(zip(names, roles, strict=True)):
        if place < detectors:
            # A name like L0 is an observable in Stim's notation, but could also label a check. It
            # counts as an observable only if another column has a detector's name, like D0.
            is_clear = Role.DETECTOR in roles or not re.fullmatch(r"[lL]_?\d*", name)
            is_wrong = role in _OBSERVABLE_ROLES and is_clear
        else:
            is_wrong = role is Role.PREDICTION or (
                role is Role.DETECTOR and Role.OBSERVABLE in roles
            )
        if (is_wrong or role is Role.INDEX) and not is_uniform:
            raise InputError(
                f"the column {name!r} would be read as "
                f"{'a detector' if place < detectors else 'a true observable flip'}; expected "
                f"{detectors} columns named D0, D1, … and {len(names) - detectors} named L0, L1, …"
            )


def _without_first(names: list[str], columns: list[int], wanted: int) -> Placement | None:
    """Returns `columns` as a placement if their number is `wanted`.

    If there is one column too many, the first is dropped, because it may be an index of the shots.
    Any other number of columns gives None.
    """
    if len(columns) != wanted + 1:
        return Placement(columns) if len(columns) == wanted else None
    first, *rest = columns
    are_named = column_role(names[first]) is not Role.DETECTOR and all(
        column_role(names[column]) is Role.DETECTOR for column in rest
    )
    return Placement(rest, None if are_named and wanted > 1 else first)


def _placement(names: list[str], detectors: int, observables: int) -> Placement | None:
    roles = [column_role(name) for name in names]
    everything = list(range(len(names)))
    flips = [column for column in everything if roles[column] is Role.OBSERVABLE]
    others = [column for column in everything if roles[column] not in _OBSERVABLE_ROLES]
    if not detectors and len(flips) == observables:
        return Placement(flips)
    is_placeable = detectors and len(others) < len(names) and observables in (0, len(flips))
    if is_placeable and (found := _without_first(names, others, detectors)):
        return found._replace(columns=found.columns + flips[:observables])
    found = _without_first(names, everything, detectors + observables)
    if found is None:
        return None
    named = [column for column in found.columns if roles[column] is Role.DETECTOR]
    if len(named) == detectors:
        unnamed = [column for column in found.columns if roles[column] is not Role.DETECTOR]
        return found._replace(columns=named + unnamed)
    return found


def place(names: list[str], detectors: int, observables: int) -> Placement | None:
    """Returns the columns to read, or None if the header does not fit shots of this size.

    `names` is the header, and `detectors` and `observables` are the numbers of bits to read per
    shot. Surplus columns are skipped if their names mark them as a decoder's predictions, or as
    observables when `observables` is 0.
    """
    found = _placement(names, detectors, observables)
    if found is not None:
        chosen = [names[column] for column in found.columns]
        _require_order(chosen)
        _require_roles(chosen, detectors)
    elif detectors and observables and len(names) < detectors + observables:
        # A cell may hold a whole string of bits, as under the header "observables,detectors".
        is_flip = [column_role(name) is Role.OBSERVABLE for name in names]
        found = Placement(sorted(range(len(names)), key=is_flip.__getitem__))
    return found
