"""Tells from the name of a table's column, or of an array in a .npz file, what it holds."""

import re
from enum import Enum, auto

_DETECTOR = re.compile(r"(d|det|dets|detectors?)[ _]?\d+", re.IGNORECASE)
_DETECTOR_WORD = re.compile(r"det|event|syn", re.IGNORECASE)
_OBSERVABLE_WORD = re.compile(r"obs|flip|logical", re.IGNORECASE)
_TRUTH_WORD = re.compile(r"actual|true|truth", re.IGNORECASE)
_PREDICTION_WORD = re.compile(r"pred|guess|decoded|estimat|inferred", re.IGNORECASE)
_OBSERVABLE_COLUMN = re.compile(r"(l|flips?|flipped)[ _]?\d*$|.*(obs|logical)", re.IGNORECASE)
_INDEX = re.compile(r"|index|idx|id|(shot|row|sample)([ _]?(id|index))?|unnamed: 0", re.IGNORECASE)


class Role(Enum):
    DETECTOR = auto()
    OBSERVABLE = auto()  # An observable flip that really happened.
    PREDICTION = auto()  # A decoder's prediction of an observable flip.
    INDEX = auto()  # The number of the shot.
    UNKNOWN = auto()


def column_role(name: str) -> Role:
    """Returns what a column holds. Only a numbered name like D7 counts as a detector."""
    if _DETECTOR.fullmatch(name):
        return Role.DETECTOR
    if _INDEX.fullmatch(name):
        return Role.INDEX
    if _PREDICTION_WORD.search(name):
        return Role.PREDICTION
    is_observable = _OBSERVABLE_COLUMN.match(name) or _TRUTH_WORD.search(name)
    return Role.OBSERVABLE if is_observable and not _DETECTOR_WORD.search(name) else Role.UNKNOWN


def array_roles(name: str) -> set[Role]:
    """Returns every role that an array's name suggests. `detector_flips` suggests two."""
    if _PREDICTION_WORD.search(name):
        return {Role.PREDICTION}
    words = {Role.DETECTOR: _DETECTOR_WORD, Role.OBSERVABLE: _OBSERVABLE_WORD}
    roles = {role for role, word in words.items() if word.search(name)}
    return roles or ({Role.OBSERVABLE} if _TRUTH_WORD.search(name) else set())
