"""Evaluation results as counts that can be continued, and their file."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from nbp.formats.decoder_file import require_version
from nbp.values import differences, number, whole

FORMAT = "nbp-results"
VERSION = 1
FILE = "results.json"


@dataclass
class Counts:
    exact: int = 0
    degenerate: int = 0
    flagged: int = 0
    unflagged: int = 0
    iterations: int = 0
    seconds: float = 0.0

    @property
    def failures(self) -> int:
        return self.flagged + self.unflagged

    @property
    def shots(self) -> int:
        return self.exact + self.degenerate + self.failures

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(**{key: value + getattr(other, key) for key, value in asdict(self).items()})


@dataclass
class Point:
    """One decoder on one code at one error rate. Its counts cover the stream's first shots."""

    code: str
    name: str
    changes: dict[str, Any]  # What the user changed from the named decoder.
    p: float
    settings: dict[str, Any]  # All that decides the decoder's corrections.
    counts: Counts = field(default_factory=Counts)

    def label(self, without: str | None = None) -> str:
        if "label" in self.changes:
            return str(self.changes["label"])
        return " ".join([self.name, *(f"{k}={v}" for k, v in self.changes.items() if k != without)])

    @property
    def decoder_key(self) -> str:
        """The same for a decoder's points at every error rate, in any order of its options."""
        return replace(self, p=0).key

    @property
    def key(self) -> str:
        return json.dumps([self.code, self.name, self.changes, float(self.p)], sort_keys=True)


@dataclass
class Results:
    settings: dict[str, Any]  # The noise, the seed and the sampler's version.
    codes: dict[str, dict[str, Any]] = field(default_factory=dict)
    plot: dict[str, Any] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)

    def continue_from(self, saved: "Results") -> None:
        """Take over the saved counts, unless they were made with other settings."""
        changed = [differences(saved.settings, self.settings)]
        changed += [
            differences(saved.codes.get(n, facts), facts, f"{n}.")
            for n, facts in self.codes.items()
        ]
        # Every point of a decoder must agree, at whichever error rate it was measured.
        known = {point.decoder_key: point.settings for point in saved.points}
        for point in self.points:
            old = known.get(point.decoder_key, point.settings)
            changed.append(differences(old, point.settings, f"{point.label()}: "))
        if any(changed):
            raise ValueError(f"its results have other settings ({next(filter(None, changed))})")
        points = {point.key: point for point in saved.points}
        for point in self.points:
            point.counts = points.get(point.key, point).counts
        self.points = list((points | {point.key: point for point in self.points}).values())
        self.codes = saved.codes | self.codes

    def dumps(self) -> str:
        return json.dumps({"format": FORMAT, "version": VERSION} | asdict(self), indent=1) + "\n"


def _point(entry: dict[str, Any]) -> Point:
    counts = {k: (number if k == "seconds" else whole)(v, k) for k, v in entry["counts"].items()}
    known = str(entry["code"]), str(entry["name"]), dict(entry["changes"])
    return Point(*known, number(entry["p"], "p"), dict(entry["settings"]), Counts(**counts))  # type: ignore[arg-type]


def read(path: Path) -> Results:
    """The results in a file, or in an evaluation's folder."""
    path = path / FILE if path.is_dir() else path
    try:
        content = json.loads(path.read_bytes())
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise ValueError(f"expected the {FILE} of an evaluation")
        require_version(content.get("version"), VERSION)
        settings, codes, plot = (dict(content[key]) for key in ("settings", "codes", "plot"))
        return Results(settings, codes, plot, [_point(entry) for entry in content["points"]])
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path}: damaged, or not the {FILE} of an evaluation ({error})") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
