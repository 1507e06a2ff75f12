"""How hard BP's ensemble and OSD try."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from nbp.errors import InputError
from nbp.values import flag, number, one_of, whole

PRESETS = ("fast", "accurate")


@dataclass(frozen=True)
class Effort:
    """docs/decoders.md explains each setting."""

    members: int = 32
    jitter: float = 0.3
    quick: int = 2
    agree: int = 6
    osd: bool = True
    osd_order: int = 20
    seed: int = 0

    def __post_init__(self) -> None:
        whole(self.members, "members", 1, 4096)
        number(self.jitter, "jitter", 0, 1)
        whole(self.quick, "quick")
        whole(self.agree, "agree", 1)
        flag(self.osd, "osd")
        whole(self.osd_order, "osd_order")
        whole(self.seed, "seed")


EFFORT_KEYS = tuple(field.name for field in fields(Effort))


def effort_for(preset: str, accurate: Mapping[str, Any], changes: Mapping[str, Any]) -> Effort:
    """A preset's settings, with a checkpoint's `accurate` ones and then the caller's changes."""
    settings = dict(accurate)
    if one_of(preset, "preset", PRESETS) == "fast":
        settings.update(members=1, osd=False)
    settings.update(changes)
    if wrong := set(settings) - set(EFFORT_KEYS):
        raise InputError(f"unknown option {min(wrong)!r}; expected one of {', '.join(EFFORT_KEYS)}")
    return Effort(**settings)
