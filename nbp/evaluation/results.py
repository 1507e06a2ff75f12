"""The results of an evaluation, and the file results.json from which it can be resumed."""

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
from nbp.rare.estimate import Rate, SplittingEstimate
from nbp.values import Array, Settings, differences, number, whole

FORMAT = "nbp-results"
VERSION = 4
FILE = "results.json"
BINS_PER_OCTAVE = 16  # Histogram bins for each doubling of the logical gap.
LEAST_GAP = 2.0**-10  # In nats. Smaller gaps are counted as this value.


def gap_tally(gaps: Array, failed: Array) -> dict[str, list[int]]:
    """Returns a histogram of the logical gaps, as [shots, failures] by logarithmic bin index."""
    bins = np.floor(BINS_PER_OCTAVE * np.log2(np.maximum(gaps, LEAST_GAP))).astype(np.int64)
    used, bin_of, shots = np.unique(bins, return_inverse=True, return_counts=True)
    failures = np.bincount(bin_of[failed], minlength=len(used))
    rows = zip(used.tolist(), shots.tolist(), failures.tolist(), strict=True)
    return {str(index): [total, wrong] for index, total, wrong in rows}


@dataclass
class Counts:
    exact: int = 0
    degenerate: int = 0
    flagged: int = 0
    unflagged: int = 0
    iterations: int = 0
    seconds: float = 0.0  # Wall-clock time.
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
        """Returns the fraction of shots discarded, the shots kept and the failures kept.

        Entry i of each array is for discarding the i bins with the smallest logical gaps.
        """
        rows = np.array([self.gaps[index] for index in sorted(self.gaps, key=int)]).reshape(-1, 2)
        shots, failures = np.cumsum(rows[::-1], axis=0)[::-1].T
        return 1 - shots / shots.max(initial=1), shots, failures


@dataclass
class Point:
    """The result of one decoder on one code or circuit at one error rate.

    The counts cover the first `counts.shots` shots of the seed's sequence.
    """

    code: str  # The name of the code or circuit.
    name: str
    changes: Settings  # What the user changed from the named decoder.
    p: float | None
    settings: Settings  # All settings that affect the decoder's corrections.
    counts: Counts = field(default_factory=Counts)
    estimate: SplittingEstimate | None = None  # Set with method=rare, which leaves `counts` empty.
    superseded: str | None = None  # Labels an earlier version of the decoder; None if current.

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
        """Returns a label for this point's decoder version, or None if `present` has the same.

        The versions differ if nbp has changed the decoder's revision, its shipped weights or the
        revision of splitting.
        """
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
        """A key that all points of one decoder on one code share, whatever the order of options."""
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
    codes: dict[str, Settings] = field(default_factory=dict)  # `Problem.facts` by name.
    plot: Settings = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)
    sizes: dict[str, Size] = field(default_factory=dict)  # By name. Saved from file version 4 on.

    @property
    def measured(self) -> list[Point]:
        """The points that have at least one shot, or one run of splitting."""
        return [
            one for one in self.points if one.counts.shots or one.estimate and one.estimate.runs
        ]

    @property
    def counted(self) -> list[Point]:
        return [point for point in self.points if point.counts.shots]

    def facts(self, code: str) -> Facts:
        return Facts.read(code, self.codes[code], self.settings["noise"])

    def continue_from(self, saved: "Results") -> None:
        """Adopts the saved counts, or raises InputError if the user's settings have changed.

        If a release of nbp has changed a decoder, its saved counts are kept as a separate curve.
        """
        changed = [differences(saved.settings, self.settings)]
        for name, facts in self.codes.items():
            # A file from an earlier release may hold a guessed number of rounds where this run has
            # none. That is not a difference in settings.
            ignored = {} if facts.get("rounds") else {"rounds": None}
            changed.append(
                differences({**saved.codes.get(name, facts), **ignored}, facts, f"{name}.")
            )
        present = {point.decoder_key: point for point in self.points}
        for point in saved.points:
            if point.decoder_key in present:
                point.superseded = point.earlier_version(present[point.decoder_key])
        # A decoder's settings must match its saved points, even those at other error rates.
        points = {point.key: point for point in saved.points}
        known = {point.decoder_key: point.settings for point in saved.points}
        for point in self.points:
            old = known.get(point.decoder_key, point.settings)
            changed.append(differences(old, point.settings, f"{point.label()}: "))
            earlier = points.get(point.key, point).estimate
            if earlier and point.estimate:
                changed.append(differences(earlier.settings, point.estimate.settings, "rare."))
        if any(changed):
            raise InputError(
                f"the saved results have other settings ({next(filter(None, changed))})"
            )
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
        estimate=SplittingEstimate.read(entry["estimate"]) if entry.get("estimate") else None,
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
            raise LookupError(f"a result refers to the unknown code {min(unknown)!r}")
        return Results(dict(content["settings"]), codes, dict(content["plot"]), points, sizes)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: damaged, or not the {FILE} of an evaluation ({error})") from None
