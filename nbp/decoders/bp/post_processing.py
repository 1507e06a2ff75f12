"""The settings of the OSD, ensemble and exact search that follow BP, and their presets."""

import math
from dataclasses import asdict, dataclass, fields

from nbp.decoders.bp.osd import DEFAULT_ORDER
from nbp.errors import InputError
from nbp.values import Settings, flag, no_effect, number, one_of, whole

# The ensemble's revision. Raise it when the ensemble's answers change, so that a run does not add
# to the counts in an older result file.
REVISION = 3
# The defaults for an ensemble whose members are restarts of the decoder.
RESTART_DEFAULTS = {"members": 32, "jitter": 0.3, "quick": 2, "agree": 6}
PRESETS = ("one_pass", "fast", "accurate")


@dataclass(frozen=True)
class PostProcessing:
    """The settings of the ensemble and OSD. docs/decoders.md explains each.

    None lets the ensemble choose the value.
    """

    members: int | None = None
    jitter: float | None = None
    quick: int | None = None
    agree: int | None = None
    osd: bool = True
    osd_order: int = DEFAULT_ORDER
    seed: int = 0
    legs: int | None = None
    radius: int | None = None
    dense: bool | None = None

    def __post_init__(self) -> None:
        limits = {
            "members": (1, 4096),
            "quick": (0, math.inf),
            "agree": (1, math.inf),
            "legs": (0, 1e5),
            "radius": (0, 8),
        }
        for name, (low, high) in limits.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole(getattr(self, name), name, low, high))
        if self.jitter is not None:
            number(self.jitter, "jitter", 0, 1)
        flag(self.osd, "osd")
        if self.dense is not None:
            flag(self.dense, "dense")
        whole(self.osd_order, "osd_order")
        whole(self.seed, "seed")

    def revision(self) -> dict[str, int]:
        """Returns the revision that a result file records, which is empty without an ensemble."""
        return {} if self.members == 1 else {"revision": REVISION}

    def recorded(self) -> Settings:
        given = {key: value for key, value in asdict(self).items() if value is not None}
        return {**RESTART_DEFAULTS, **given} if self.members == 1 else {**given, **self.revision()}


POST_PROCESSING_KEYS = tuple(field.name for field in fields(PostProcessing))


def post_processing_for(preset: str, accurate: Settings, changes: Settings) -> PostProcessing:
    """Returns a preset's settings.

    `accurate` holds a checkpoint's stored settings, which replace the defaults. The caller's
    `changes` are applied last.
    """
    settings = dict(accurate)
    if one_of(preset, "preset", PRESETS) != "accurate":
        settings.update(members=1, osd=False)
    settings.update(changes)
    if wrong := set(settings) - set(POST_PROCESSING_KEYS):
        raise InputError(
            f"unknown option {min(wrong)!r}; expected one of {', '.join(POST_PROCESSING_KEYS)}"
        )
    options = PostProcessing(**settings)
    if options.members == 1:
        for name in sorted({"jitter", "quick", "agree", "legs"} & set(changes)):
            no_effect(name, "there is no ensemble; set preset=accurate, or members above 1")
    if not options.osd and "osd_order" in changes:
        no_effect("osd_order", "OSD is off; set osd=true")
    return options
