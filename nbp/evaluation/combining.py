"""Combines the results of several evaluations, so that they can be plotted and fitted together."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from operator import add

from nbp.errors import InputError
from nbp.evaluation.results import Point, Results
from nbp.noise import Noise


def _common_noise(parts: Mapping[str, Results]) -> Results:
    """Returns a part whose noise setting holds for all parts, or raises InputError if none does.

    Only parts with codes are compared, since a circuit defines its own noise.
    """
    with_codes = [
        (source, part)
        for source, part in parts.items()
        if any("detectors" not in facts for facts in part.codes.values())
    ]
    noises = [Noise.of(part.settings["noise"]) for _, part in with_codes]
    for (source, _), noise in zip(with_codes, noises, strict=True):
        if noise != noises[0]:
            raise InputError(
                f"{with_codes[0][0]} has {noises[0]} noise and {source} has {noise} noise; "
                "combine only results with the same noise"
            )
    return with_codes[0][1] if with_codes else next(iter(parts.values()))


def _adopt_codes(total: Results, source: str, part: Results) -> dict[str, str]:
    """Adds a part's codes to `total`, and returns the name in `total` of each code of the part.

    Identical codes get one name. A different code whose name is taken gets `source` as a suffix.
    """
    names = {}
    for name, facts in part.codes.items():
        same = [other for other, known in total.codes.items() if known == facts]
        if same:
            names[name] = name if name in same else same[0]
        else:
            names[name] = f"{name} ({source})" if name in total.codes else name
        total.codes[names[name]] = facts
        size = part.sizes[name]
        total.sizes[names[name]] = total.sizes.get(names[name], size).updated(size)
    return names


def _mark_earlier_revisions(points: list[Point]) -> None:
    """Labels the points of a decoder that another folder has in a later revision."""
    latest: dict[str, int] = defaultdict(int)
    keys = [replace(point, code="", superseded=None).decoder_key for point in points]
    for key, point in zip(keys, points, strict=True):
        latest[key] = max(latest[key], point.settings.get("revision", 1))
    for key, point in zip(keys, points, strict=True):
        revision = point.settings.get("revision", 1)
        if revision < latest[key] and point.superseded is None:
            point.superseded = f"revision {revision}"


def _sample_size(point: Point) -> int:
    return point.counts.shots if point.estimate is None else len(point.estimate.runs)


def combined(parts: Mapping[str, Results]) -> Results:
    """Returns the combined results of all `parts`, whose keys are the names of their folders.

    Counts of the same point are added if their seeds differ. With the same seed, the shots of the
    shorter run are a subset of the longer run's, so only the longer run is kept. If two different
    decoders have the same label, the later decoder gets its folder's name as a suffix.
    """
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return first
    total = Results(_common_noise(parts).settings, plot=first.plot)
    sourced = []
    for source, part in parts.items():
        names = _adopt_codes(total, source, part)
        sourced += [(source, replace(point, code=names[point.code])) for point in part.measured]
    _mark_earlier_revisions([point for _, point in sourced])
    settings = {}
    runs: dict[str, dict[object, Point]] = defaultdict(dict)
    for source, point in sourced:
        if point.decoder_key not in settings:
            settings[point.decoder_key] = point.settings
        elif settings[point.decoder_key] != point.settings:
            point.superseded = source
        is_sampled = point.estimate is None and "recording" not in total.codes[point.code]
        seed = parts[source].settings.get("seed") if is_sampled else None
        runs[point.key][seed] = max(runs[point.key].get(seed, point), point, key=_sample_size)
    for by_seed in runs.values():
        points = list(by_seed.values())
        total.points.append(replace(points[0], counts=reduce(add, (x.counts for x in points))))
    return total
