"""Evaluation results, as counts or estimates that can be continued, and their file."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from nbp import resources
from nbp.errors import InputError
from nbp.evaluation.facts import Facts
from nbp.evaluation.sizes import Size, recognised
from nbp.evaluation.statistics import interval
from nbp.formats.versions import require_version
from nbp.rare.estimate import Estimate, Rate
from nbp.values import Array, Settings, differences, number, whole

FORMAT = "nbp-results"
VERSION = 4
FILE = "results.json"
BINS_AN_OCTAVE = 16
LEAST_GAP = 2.0**-10


def gap_tally(gaps: Array, failed: Array) -> dict[str, list[int]]:
    """Shots and failures by the bin of their gap. Bins are equal steps of its logarithm."""
    bins = np.floor(BINS_AN_OCTAVE * np.log2(np.maximum(gaps, LEAST_GAP))).astype(np.int64)
    used, place, shots = np.unique(bins, return_inverse=True, return_counts=True)
    failures = np.bincount(place[failed], minlength=len(used))
    rows = zip(used.tolist(), shots.tolist(), failures.tolist(), strict=True)
    return {str(index): [total, wrong] for index, total, wrong in rows}


@dataclass
class Counts:
    exact: int = 0
    degenerate: int = 0
    flagged: int = 0
    unflagged: int = 0
    iterations: int = 0
    seconds: float = 0.0  # Of the wall clock.
    core_seconds: float = 0.0
    gaps: dict[str, list[int]] = field(default_factory=dict)  # See gap_tally.

    @property
    def failures(self) -> int:
        return self.flagged + self.unflagged

    @property
    def shots(self) -> int:
        return self.exact + self.degenerate + self.failures

    def __add__(self, other: "Counts") -> "Counts":
        gaps = dict(self.gaps)
        for index, (shots, failures) in other.gaps.items():
            old_shots, old_failures = gaps.get(index, (0, 0))
            gaps[index] = [old_shots + shots, old_failures + failures]
        numbers = {key: value for key, value in vars(self).items() if key != "gaps"}
        return Counts(**{key: x + getattr(other, key) for key, x in numbers.items()}, gaps=gaps)

    def post_selected(self) -> tuple[Array, Array, Array]:
        """After dropping ever more of the least sure bins: the share dropped, shots, failures."""
        rows = np.array([self.gaps[index] for index in sorted(self.gaps, key=int)]).reshape(-1, 2)
        shots, failures = np.cumsum(rows[::-1], axis=0)[::-1].T
        return 1 - shots / shots.max(initial=1), shots, failures


@dataclass
class Point:
    """One decoder on one subject at one error rate. It counts the seed's first shots."""

    code: str  # The subject's name.
    name: str
    changes: Settings  # What the user changed from the named decoder.
    p: float | None
    settings: Settings  # All that decides the decoder's corrections.
    counts: Counts = field(default_factory=Counts)
    estimate: Estimate | None = None  # With method=rare, which counts no shots.
    superseded: str | None = None  # If nbp has since changed the decoder: which one this was.

    @property
    def method(self) -> str:
        return "sample" if self.estimate is None else "rare"

    def rate(self) -> Rate:
        if self.estimate is not None:
            return self.estimate.rate()
        counts = self.counts
        return Rate(counts.failures / counts.shots, *interval(counts.failures, counts.shots))

    def label(self, without: str | None = None) -> str:
        options = [f"{key}={self.changes[key]}" for key in sorted(self.changes) if key != without]
        label = str(self.changes.get("label", " ".join([self.name, *options])))
        return label if self.superseded is None else f"{label} ({self.superseded})"

    def earlier_version(self, present: "Point") -> str | None:
        """Names this point's decoder, if a release of nbp has replaced it by that of `present`."""
        old, new = self.settings, present.settings
        names = []
        if old.get("revision") != new.get("revision"):
            names.append(f"revision {old.get('revision', 1)}")
        is_shipped = set(self.name.split(" + ")) <= set(resources.names("checkpoint"))
        if is_shipped and old.get("weights") != new.get("weights"):
            names.append(f"weights {str(old['weights'][0])[:8]}")
        if self.estimate is not None and present.estimate is not None:
            revision = self.estimate.settings.get("revision")
            if revision != present.estimate.settings.get("revision"):
                names.append(f"splitting revision {revision}")
        return ", ".join(names) or None

    @property
    def decoder_key(self) -> str:
        """The same for all of a decoder's points, in whichever order its options were given."""
        return replace(self, p=0, estimate=None).key

    @property
    def key(self) -> str:
        p = None if self.p is None else float(self.p)
        method = [] if self.estimate is None else [self.method]
        version = [] if self.superseded is None else [self.superseded]
        return json.dumps(
            [self.code, self.name, self.changes, p, *method, *version], sort_keys=True
        )


@dataclass
class Results:
    settings: Settings  # The noise, the seed and the sampler's version.
    codes: dict[str, Settings] = field(default_factory=dict)  # The facts of each subject.
    plot: Settings = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)
    sizes: dict[str, Size] = field(default_factory=dict)  # Of each subject. New in version 4.

    @property
    def measured(self) -> list[Point]:
        """The points that have something to show."""
        return [
            one for one in self.points if one.counts.shots or one.estimate and one.estimate.runs
        ]

    @property
    def counted(self) -> list[Point]:
        return [point for point in self.points if point.counts.shots]

    def facts(self, code: str) -> Facts:
        return Facts.read(code, self.codes[code], self.settings["noise"])

    def continue_from(self, saved: "Results") -> None:
        """Takes over the saved counts, and refuses if the user's settings have changed since.

        Where nbp itself has changed a decoder, the saved counts stay as a curve of their own.
        """
        changed = [differences(saved.settings, self.settings)]
        for name, facts in self.codes.items():
            # Earlier releases guessed a number of rounds that is now left open.
            ignored = {} if facts.get("rounds") else {"rounds": None}
            changed.append(
                differences({**saved.codes.get(name, facts), **ignored}, facts, f"{name}.")
            )
        present = {point.decoder_key: point for point in self.points}
        for point in saved.points:
            if point.decoder_key in present:
                point.superseded = point.earlier_version(present[point.decoder_key])
        # Every point of a decoder must agree, at whichever error rate it was measured.
        points = {point.key: point for point in saved.points}
        known = {point.decoder_key: point.settings for point in saved.points}
        for point in self.points:
            old = known.get(point.decoder_key, point.settings)
            changed.append(differences(old, point.settings, f"{point.label()}: "))
            earlier = points.get(point.key, point).estimate
            if earlier and point.estimate:
                changed.append(differences(earlier.settings, point.estimate.settings, "rare."))
        if any(changed):
            raise InputError(f"its results have other settings ({next(filter(None, changed))})")
        for point in self.points:
            point.counts = points.get(point.key, point).counts
            point.estimate = points.get(point.key, point).estimate
        self.points = list((points | {point.key: point for point in self.points}).values())
        self.codes = saved.codes | self.codes
        self.sizes = saved.sizes | {
            name: saved.sizes.get(name, size).updated(size) for name, size in self.sizes.items()
        }

    def dumps(self) -> str:
        return json.dumps({"format": FORMAT, "version": VERSION} | asdict(self), indent=1) + "\n"


def _counts(entry: Settings) -> Counts:
    seconds = number(entry["seconds"], "seconds")
    gaps = {
        str(int(index)): [whole(shots, "gaps"), whole(failures, "gaps")]
        for index, (shots, failures) in entry.get("gaps", {}).items()
    }
    return Counts(
        exact=whole(entry["exact"], "exact"),
        degenerate=whole(entry["degenerate"], "degenerate"),
        flagged=whole(entry["flagged"], "flagged"),
        unflagged=whole(entry["unflagged"], "unflagged"),
        iterations=whole(entry["iterations"], "iterations"),
        seconds=seconds,
        core_seconds=number(
            entry.get("core_seconds", seconds), "core_seconds"
        ),  # Not in version 1.
        gaps=gaps,
    )


def _point(entry: Settings) -> Point:
    return Point(
        code=str(entry["code"]),
        name=str(entry["name"]),
        changes=dict(entry["changes"]),
        p=None if entry["p"] is None else number(entry["p"], "p"),
        settings=dict(entry["settings"]),
        counts=_counts(entry["counts"]),
        estimate=Estimate.read(entry["estimate"]) if entry.get("estimate") else None,
        superseded=None if entry.get("superseded") is None else str(entry["superseded"]),
    )


def read(path: Path) -> Results:
    """The results in a file, or in an evaluation's folder."""
    path = path / FILE if path.is_dir() else path
    try:
        content = json.loads(path.read_bytes())
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError(f"expected the {FILE} of an evaluation")
        require_version(content.get("version"), VERSION)
        points = [_point(entry) for entry in content["points"]]
        codes = dict(content["codes"])
        saved = content.get("sizes", {})
        sizes = {
            name: Size.read(saved[name]) if name in saved else recognised(name, facts)
            for name, facts in codes.items()
        }
        if unknown := {point.code for point in points} - codes.keys():
            raise LookupError(f"a point is of the unknown code {min(unknown)!r}")
        return Results(dict(content["settings"]), codes, dict(content["plot"]), points, sizes)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: damaged, or not the {FILE} of an evaluation ({error})") from None
