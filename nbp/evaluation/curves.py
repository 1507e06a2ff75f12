"""Groups the points of several code sizes into one family of curves for each decoder."""

import json
import re
from collections import defaultdict
from dataclasses import replace

from nbp.evaluation.results import Point, Results
from nbp.evaluation.sizes import require_distances

Curves = dict[int, list[Point]]  # One decoder's points by distance, in ascending order.


def same_size_pair(results: Results) -> tuple[str, str] | None:
    """Returns two codes or circuits that share a distance and an error rate, if there are any."""
    seen: dict[tuple[int | None, float | None], str] = {}
    for point in results.points:
        first = seen.setdefault((results.sizes[point.code].distance, point.p), point.code)
        if first != point.code:
            return first, point.code
    return None


def is_one_family(results: Results) -> bool:
    """Tells whether the codes or circuits are different sizes of one family.

    That is assumed if the user gave all their distances. Otherwise they must have the same number
    of logical qubits, and either all belong to one family of the catalogue or all be user-defined.
    """
    sizes = results.sizes
    distances = {size.distance for size in sizes.values()}
    if None in distances or len(distances) < 2 or same_size_pair(results):
        return False
    if len({"detectors" in facts for facts in results.codes.values()}) > 1:
        return False
    kinds = {
        (sizes[name].family, facts.get("k"), facts.get("observables"))
        for name, facts in results.codes.items()
    }
    return len(kinds) == 1 or all(size.is_given for size in sizes.values())


def _joint_labels(points: list[Point], distances: dict[str, int]) -> dict[str, str]:
    """Maps the labels of checkpoints that each ran on only one size to a common label.

    The checkpoints toric_L4 and toric_L6 become "toric_L*". If the names differ in more than the
    distance, and each size has only one such checkpoint, the common label is "trained".
    """
    seen_at = defaultdict(set)
    for point in points:
        seen_at[point.label()].add(distances[point.code])
    alike: dict[str, dict[str, Point]] = defaultdict(dict)
    for point in points:
        is_trained = "weights" in point.settings and "label" not in point.changes
        if is_trained and len(seen_at[point.label()]) == 1:
            options = [point.changes, point.settings.get("preset"), point.superseded is None]
            alike[json.dumps(options, sort_keys=True)][point.label()] = point
    joint = {}
    for members in alike.values():
        names = {
            label: re.sub(rf"(?<!\d){distances[point.code]}(?!\d)", "*", point.name)
            for label, point in members.items()
        }
        is_one_each = len({distances[point.code] for point in members.values()}) == len(members)
        for label, point in members.items():
            name = names[label]
            if is_one_each and len(set(names.values())) > 1:
                preset = point.settings.get("preset", "fast")
                is_named = preset == "fast" or "preset" in point.changes
                name = "trained" if is_named else f"trained, {preset}"
            if len(members) > 1:
                joint[label] = replace(point, name=name).label()
    return joint


def curves_by_decoder(results: Results) -> dict[str, Curves]:
    """Returns each decoder's curves, under the decoder's label."""
    distances = require_distances(results.sizes)
    points = results.measured
    joint = _joint_labels(points, distances)
    found: dict[str, Curves] = {joint.get(x.label(), x.label()): {} for x in points}
    for point in sorted(points, key=lambda x: (distances[x.code], x.p or 0)):
        curves = found[joint.get(point.label(), point.label())]
        curves.setdefault(distances[point.code], []).append(point)
    return found
